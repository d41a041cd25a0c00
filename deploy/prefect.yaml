# The same ticks as `ccpflow schedule`, for those who run Prefect workers. ccpflow must be installed on the worker.
#
#   prefect work-pool create ccpflow --type process
#   prefect deploy --prefect-file deploy/prefect.yaml --all
#   prefect worker start --pool ccpflow
name: ccpflow
pull:
  - prefect.deployments.steps.set_working_directory:
      directory: /data
deployments:
  - name: nightly
    entrypoint: ccpflow.flows.schedule.tick
    parameters:
      surveys: ["/data/lines/*/survey.yaml"]
      out: /data/out
      at_once: 2
    schedules:
      - cron: "0 2 * * *"
        timezone: UTC
    concurrency_limit: {limit: 1, collision_strategy: CANCEL_NEW}
    work_pool: {name: ccpflow}

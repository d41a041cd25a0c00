# A campaign on Slurm. Run `ccpflow run slurm.yaml` on a login node; it submits the workers' jobs and cancels them.
# The environment, the inputs and the output folder must be on a disk that the nodes share.
name: reprocessing
lines: lines/*/survey.yaml
at_once: 4
cluster:
  memory_gb: 2
  slurm:
    queue: compute
    jobs: 4
    cores: 16
    walltime: "02:00:00"

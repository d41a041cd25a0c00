"""`ccpflow run`."""

from pathlib import Path
from typing import Annotated

import typer

Surveys = Annotated[
    list[str], typer.Argument(help="A survey file; or several, or a campaign file.", metavar="SURVEY...")
]
Out = Annotated[Path | None, typer.Option(help="The output folder. By default `out`, beside the survey file.")]
Workers = Annotated[int | None, typer.Option(min=1, max=1024, help="Local workers. By default one for each core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Use a running Dask cluster.")]
AtOnce = Annotated[int | None, typer.Option(min=1, help="How many lines of a campaign run at once. By default 2.")]


def run(
    surveys: Surveys,
    out: Out = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    until: Annotated[str | None, typer.Option(metavar="STAGE", help="Stop after this stage, step or flow.")] = None,
    at_once: AtOnce = None,
    in_process: Annotated[
        bool, typer.Option("--in-process", help="Use neither Prefect nor Dask: one core, and no retries.")
    ] = False,
) -> None:
    """Process a survey, or resume it. Only what a change touches is computed again."""
    from ..tasks.campaign import is_campaign

    if is_campaign(surveys):
        _run_many(surveys, out, workers, scheduler, until, at_once, in_process)
    else:
        run_one(surveys[0], out, workers, scheduler, until, in_process)


def run_one(
    survey: str | Path,
    out: Path | None,
    workers: int | None = None,
    scheduler: str | None = None,
    until: str | None = None,
    in_process: bool = False,
) -> None:
    from ..flows.line import Line
    from .progress import show_outcome, watching

    with watching() as watcher:
        outcome = Line.of(survey, out, until).run_alone(workers, scheduler, in_process, watcher)
    if outcome.error:
        typer.echo(f"Report: {outcome.folder / 'report.html'}")
        raise outcome.error
    show_outcome(outcome)


def _run_many(
    surveys: list[str],
    out: Path | None,
    workers: int | None,
    scheduler: str | None,
    until: str | None,
    at_once: int | None,
    in_process: bool,
) -> None:
    from ..flows.campaign import run_campaign
    from ..storage.text import printable
    from .progress import watching

    with watching(many=True) as watcher:
        options = {"workers": workers, "scheduler": scheduler, "until": until, "in_process": in_process}
        outcome = run_campaign(surveys, out, at_once=at_once, watcher=watcher, **options)
    typer.echo()
    for line in outcome.lines:
        facts = f"{len(line.products)} products, {len(line.warnings)} warnings" if line.state == "done" else line.state
        typer.echo(f"{printable(line.name, 200):24} {facts}")
    typer.echo(f"Summary: {outcome.folder / 'report.html'}")
    outcome.raise_failures()

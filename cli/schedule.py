"""`ccpflow schedule`."""

from contextlib import suppress
from typing import Annotated

import typer

from ..storage.errors import InputError
from . import options


def schedule(
    surveys: options.Surveys,
    cron: Annotated[str | None, typer.Option(metavar="EXPR", help="When to look, such as '0 2 * * *' (UTC).")] = None,
    every: Annotated[float | None, typer.Option(metavar="SECONDS", min=1, max=4e7, help="How often to look.")] = None,
    out: options.Out = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    at_once: options.AtOnce = None,
    settle: Annotated[
        float, typer.Option(metavar="SECONDS", min=0, help="A file changed this recently may still be arriving.")
    ] = 15.0,
) -> None:
    """Process new and changed lines on a schedule. Quote a glob, so that it is matched again at each tick."""
    if (cron is None) == (every is None):
        raise InputError("Give either --cron EXPR or --every SECONDS.")
    from ..flows.schedule import serve

    with suppress(KeyboardInterrupt):
        serve(
            surveys, out, cron, every, typer.echo, workers=workers, scheduler=scheduler, at_once=at_once, settle=settle
        )

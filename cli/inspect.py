"""`ccpflow inspect`: what a file holds, and what is odd about it."""

import json
import textwrap
from typing import Annotated, Any

import typer

from . import options


def inspect(
    file: Annotated[str, typer.Argument(help="A SEG-Y, SU, LAS or SPS file, by path or URL.", show_default=False)],
    as_json: options.Json = False,
    full: Annotated[bool, typer.Option("--full", help="Read all of a large file, not a sample of it.")] = False,
) -> None:
    """Say what a SEG-Y, SU, LAS or SPS file holds, and what is odd about it."""
    from ..tasks.acquisition.inspection import describe

    facts = describe(file, full)
    typer.echo(json.dumps(facts, indent=2, allow_nan=False) if as_json else "\n".join(_lines(facts)))


def _lines(facts: dict[str, Any]) -> list[str]:
    text, warnings = facts.pop("text", ""), facts.pop("warnings")
    groups = {name: facts.pop(name) for name in list(facts) if isinstance(facts[name], dict)}
    lines = [facts.pop("file"), *_table(facts)]
    for name, group in groups.items():
        lines += ["", _TITLES.get(name, name.capitalize()), *_table(group)] if group else []
    cards = [card for card in text.split("\n") if card.lstrip("Cc0123456789 ")]
    if cards:
        lines += ["", "Text header", *(f"  {card}" for card in cards)]
    lines += ["", "Odd" if warnings else "Nothing odd"]
    return lines + [
        textwrap.fill(warning, 110, initial_indent="  - ", subsequent_indent="    ") for warning in warnings
    ]


_TITLES = {"sampled": "Sampled (--full reads all)", "headers": "Headers that are not all zero"}


def _table(facts: dict[str, Any]) -> list[str]:
    return [f"  {name:26s}{_shown(value)}" for name, value in facts.items() if value not in (None, [])]


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(f"{name} {_shown(part)}" for name, part in value.items())
    if isinstance(value, list):
        if isinstance(value[0], str):
            return textwrap.fill(", ".join(value), 110, initial_indent=" " * 28, subsequent_indent=" " * 28).lstrip()
        return " to ".join(dict.fromkeys(map(_shown, value)))
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.9g}" if isinstance(value, float) else str(value)

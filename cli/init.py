"""`ccpflow init`: a commented survey file for a heap of files."""

import json
import os
import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..storage.errors import InputError
from ..storage.files import is_url, replacing

if TYPE_CHECKING:
    from ..tasks.acquisition.sorting import Heap

_MORE = """
# Everything else comes from the data, and a run lists its choices in resolved.yaml. To overrule some:
# datum: {elevation: 900, vp: 2500, vs: 1200}   # m, and replacement velocities in m/s
# segy: {unit: ft, bytes: {source_x: 181}}      # where the headers are wrong or not standard
"""


def init(
    files: Annotated[list[str], typer.Argument(help="SEG-Y, SU, LAS, SPS and checkshot files.", show_default=False)],
    out: Annotated[Path, typer.Option(help="The survey file to write.")] = Path("survey.yaml"),
    force: Annotated[bool, typer.Option("--force", help="Replace the survey file if there is one.")] = False,
) -> None:
    """Write a commented survey file for these files, sorted into components and wells."""
    from ..tasks.acquisition.sorting import sort_files

    out = out / "survey.yaml" if out.is_dir() else out
    if out.exists() and not force:
        raise InputError(f"{out} exists. Name another file with --out, or replace it with --force.")
    heap = sort_files(list(dict.fromkeys(files)))
    heap.notes += [f"give the position of the well in {well['las']}" for well in heap.wells if "x" not in well]
    try:
        with replacing(out) as file:
            file.write(survey_text(heap, out.absolute().parent).encode("utf-8", "replace"))
    except OSError as error:
        raise InputError(f"{out} cannot be written ({error.strerror}). Name another file with --out.") from None
    typer.echo("\n".join([f"Wrote {out}", *(f"  To check: {_one_line(note)}" for note in heap.notes)]))


def survey_text(heap: "Heap", folder: Path) -> str:
    """Return the survey file, with paths relative to its `folder`."""

    def path(location: str) -> str:
        return _scalar(location if is_url(location) else _relative(location, folder))

    lines = ["# A ccpflow survey. Paths are relative to this file. Process it with `ccpflow run`."]
    lines += [f"# TO CHECK: {_one_line(note)}" for note in heap.notes]
    lines += [f"name: {_scalar(folder.name or 'line')}", ""]
    if heap.sections:
        lines += [
            "sections:  # migrated, each in its own time",
            *(f"  {k}: {path(v)}" for k, v in heap.sections.items()),
        ]
    else:
        lines.append("# Shot records: a file, a list or a glob for each component.")
    for component, names in heap.components.items():
        lines += (
            [f"{component}: {path(names[0])}"]
            if len(names) == 1
            else [f"{component}:", *(f"  - {path(n)}" for n in names)]
        )
    if heap.geometry:
        lines += ["", "geometry:  # in place of the headers'", *(f"  {k}: {path(v)}" for k, v in heap.geometry.items())]
    lines += [
        "",
        "well:" if heap.wells else "# well: {las: well.las, x: 0, y: 0}  # without one, the run ends at the images",
    ]
    indent = "    " if len(heap.wells) > 1 else "  "
    for well in heap.wells:
        lines.append(f"{'  - ' if len(heap.wells) > 1 else indent}las: {path(str(well['las']))}")
        if "x" in well:
            lines += [
                f"{indent}x: {well['x']}  # from the LAS header; in the traces' coordinates",
                f"{indent}y: {well['y']}",
            ]
        else:
            lines += [f"{indent}# x: ...  # in the traces' coordinates; or give `cdp` or `trace`", f"{indent}# y: ..."]
        checkshot = f"checkshot: {path(str(well['checkshot']))}" if "checkshot" in well else None
        lines.append(indent + (checkshot or "# checkshot: checkshot.csv  # with the columns md_m and twt_s"))
    return "\n".join(lines) + "\n" + _MORE


def _relative(location: str, folder: Path) -> str:
    """Files in or near the folder move with it; those far away keep their full path."""
    whole = Path(location).absolute().parent.resolve() / Path(location).name
    near = whole.is_relative_to(folder.resolve().parent.parent) and len(folder.resolve().parts) > 3
    return Path(
        os.path.relpath(whole, folder.resolve()) if near or whole.is_relative_to(folder.resolve()) else whole
    ).as_posix()


def _scalar(text: str) -> str:
    """Quote whatever YAML could take for anything but this text."""
    plain = re.fullmatch(r"([A-Za-z_/]|\.\./)[\w./-]*", text) and not re.fullmatch(
        "(?i)true|false|yes|no|on|off|null", text
    )
    return text if plain else json.dumps(text, ensure_ascii=not text.isprintable())


def _one_line(text: str) -> str:
    return "".join(character if character.isprintable() else " " for character in text)

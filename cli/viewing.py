"""What `plot` and `compare` share: the file that they write."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from ..storage.errors import InputError

if TYPE_CHECKING:
    from ..storage.figures import Figure


def target(out: Path | None, folder: Path, *words: object) -> Path:
    """The file to write: the one asked for, or one named after what it shows."""
    name = "-".join(str(word) for word in words if word is not None)
    name = "".join(letter if letter.isalnum() or letter in "._-" else "_" for letter in name)[:100]
    path = out or folder / "plots"
    if out is None or out.is_dir():
        return path / f"{name}.png"
    if out.suffix.lower() not in (".png", ".html"):
        raise InputError(f"{out}: give --out a name that ends in .png or .html.")
    return path


def write(path: Path, title: str, figures: Sequence["Figure"]) -> None:
    if path.suffix.lower() == ".html":
        from ..report.document import write_figures as writer
    else:
        from ..report.png import write_png as writer
    try:
        writer(path, title, figures)
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}). Name another file with --out.") from None
    typer.echo(path)

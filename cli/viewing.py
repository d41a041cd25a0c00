"""What `plot` and `compare` share: the options that choose traces, and the file that they write."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..storage.errors import InputError

if TYPE_CHECKING:
    from ..storage.figures import Figure

Folder = Annotated[Path, typer.Argument(help="An output folder.", metavar="DIR", show_default=False)]
Shot = Annotated[int | None, typer.Option(help="Show the shot with this record number.")]
Receiver = Annotated[int | None, typer.Option(help="Show this receiver's gather, counted from 1 along the line.")]
Cdp = Annotated[int | None, typer.Option(help="Show the gather at this CDP.")]
Offset = Annotated[float | None, typer.Option(help="Show the offset plane nearest to this offset, in m.")]
Window = Annotated[tuple[float, float] | None, typer.Option(help="The first and last time, in s (or depth, in m).")]
Agc = Annotated[
    float | None, typer.Option(min=0, max=100, help="AGC window in s; 0 for none. By default 0.5, on gathers only.")
]
Out = Annotated[
    Path | None,
    typer.Option("--out", "-o", help="A .png file, or an .html page that zooms and flips. By default, in DIR/plots."),
]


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

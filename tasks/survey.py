"""The survey file: the inputs of one line, and any overrides."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import yaml
from pydantic import Field, ValidationError, field_validator

from ..storage.errors import InputError
from .step import InputFile, Options


class Well(Options):
    las: InputFile
    name: str | None = None
    x: float | None = None
    y: float | None = None
    cdp: int | None = None
    trace: int | None = Field(None, ge=1)
    checkshot: InputFile | None = None
    deviation: InputFile | None = None
    kb: float | None = None
    curves: dict[str, str] = Field(default_factory=dict)


class Sections(Options):
    pp: InputFile
    ps: InputFile | None = None


class Datum(Options):
    elevation: float | None = None
    vp: float | None = Field(None, gt=0)
    vs: float | None = Field(None, gt=0)


class Survey(Options):
    """One line."""

    name: str
    vertical: list[InputFile] = Field(default_factory=list)
    radial: list[InputFile] = Field(default_factory=list)
    transverse: list[InputFile] = Field(default_factory=list)
    sections: Sections | None = None
    well: list[Well] = Field(default_factory=list)
    datum: Datum = Field(default_factory=Datum)
    splitting: bool = False
    pseudo_shear: bool = False
    steps: dict[str, dict[str, Any] | bool] = Field(default_factory=dict)
    """Parameters by step (`blimp`) or by stage (`radial.fk`); false leaves it out."""
    flows: dict[str, list[str | dict[str, dict[str, Any] | None]]] = Field(default_factory=dict)
    """A list of steps in place of a flow's own."""
    _path: str = "survey"

    @field_validator("vertical", "radial", "transverse", "well", mode="before")
    @classmethod
    def _listed(cls, value: Any) -> Any:
        return value if isinstance(value, list) else [value]

    @property
    def path(self) -> str:
        return self._path

    @property
    def folder(self) -> str:
        return os.path.dirname(os.path.abspath(self._path))

    @property
    def components(self) -> tuple[str, ...]:
        """The components that were recorded as shots."""
        return tuple(name for name in ("vertical", "radial", "transverse") if getattr(self, name))


def explain(error: ValidationError, model: type[Options], place: str) -> InputError:
    """One message for the first thing wrong with `model`'s keys at `place`."""
    first = error.errors()[0]
    return InputError(f"{place}: {'.'.join(map(str, first['loc']))}: {first['msg']}")


def load_survey(path: str | Path) -> Survey:
    try:
        context = {"folder": os.path.dirname(os.path.abspath(path))}
        survey = Survey.model_validate(yaml.safe_load(Path(path).read_text()), context=context)
    except ValidationError as error:
        raise explain(error, Survey, str(path)) from None
    survey._path = str(path)
    return survey

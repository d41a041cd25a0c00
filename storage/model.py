"""What steps hand to each other. Metres and seconds; every time axis starts at zero."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any, Literal

import numpy as np

Axis = Literal["pp", "ps", "ss", "depth"]


@dataclass(frozen=True)
class Table:
    """Named columns of one length (a column may have further dimensions), and plain facts about the whole."""

    columns: Mapping[str, np.ndarray]
    attrs: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        columns = {name: np.asarray(column) for name, column in self.columns.items()}
        lengths = {name: len(column) for name, column in columns.items()}
        if len(set(lengths.values())) > 1:
            raise ValueError(f"the columns of a table differ in length: {lengths}")
        object.__setattr__(self, "columns", columns)

    def __getitem__(self, name: str) -> np.ndarray:
        return self.columns[name]

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def __iter__(self) -> Iterator[str]:
        return iter(self.columns)

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), ()))

    def take(self, rows: np.ndarray | slice) -> Table:
        return Table({name: column[rows] for name, column in self.columns.items()}, self.attrs)

    def assign(self, **columns: np.ndarray) -> Table:
        return Table({**self.columns, **columns}, self.attrs)


@dataclass(frozen=True)
class Traces:
    """Traces in memory: `data` is (trace, sample) float32, with one row of `headers` for each trace."""

    data: np.ndarray
    dt: float
    headers: Table

    @property
    def times(self) -> np.ndarray:
        return np.arange(self.data.shape[1]) * self.dt

    def with_data(self, data: np.ndarray) -> Traces:
        return replace(self, data=data)

    def take(self, rows: np.ndarray | slice) -> Traces:
        return Traces(self.data[rows], self.dt, self.headers.take(rows))

    def ensembles(self, key: str = "shot") -> Iterator[slice]:
        """The runs of rows that share the header `key`; all rows at once where there is no such header."""
        count = len(self.data)
        starts = np.flatnonzero(np.diff(self.headers[key])) + 1 if key in self.headers else []
        edges = [0, *starts, count] if count else []
        return (slice(int(a), int(b)) for a, b in pairwise(edges))


@dataclass(frozen=True)
class Section:
    """One trace for each bin of `line`: an image, a velocity field or a rock property.

    `data` is (ccp, sample); `dt` is in s, or in m on the depth axis.
    """

    data: np.ndarray
    dt: float
    line: Table
    axis: Axis = "pp"
    unit: str = ""

    @property
    def times(self) -> np.ndarray:
        return np.arange(self.data.shape[1]) * self.dt

    @property
    def spacing(self) -> float:
        """The distance between bins, m."""
        along = self.line["along"]
        return float(along[-1] - along[0]) / (len(along) - 1) if len(along) > 1 else 1.0

    def with_data(self, data: np.ndarray, **changes: Any) -> Section:
        return replace(self, data=data, **changes)

    def resampled(self, dt: float, samples: int) -> Section:
        """A smooth field on another time axis: linear between samples, constant past the end."""
        last = self.data.shape[1] - 1
        at = np.minimum(np.arange(samples) * dt / self.dt, last)
        low = at.astype(int)
        share = (at - low).astype(np.float32)
        return self.with_data(self.data[:, low] * (1 - share) + self.data[:, np.minimum(low + 1, last)] * share, dt=dt)

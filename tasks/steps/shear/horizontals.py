"""What the steps that mix the two horizontal components share."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .... import seismic
from ....storage.model import Table, Traces
from ...job import Job
from ...traceset import TraceSet

if TYPE_CHECKING:
    from ....storage.arrays import StoredArray

Mixer = Callable[[Traces, Traces], tuple[np.ndarray, ...]]


def mix(job: Job, mixer: Mixer, first: TraceSet, second: TraceSet, names: tuple[str, ...]) -> list[TraceSet]:
    """Store what `mixer` makes of two sets with the same rows, one set for each name, with the headers of `first`."""
    shape = (len(first), first.samples)
    chunks = math.ceil(2 * 4 * math.prod(shape) / job.passes.stored_bytes)  # a task holds one of each component
    size = math.ceil(len(first) / chunks)
    arrays = [job.passes.array(name, shape, (size, shape[1]), {"trace": None, "time": first.times}) for name in names]
    spans = [slice(start, start + size) for start in range(0, len(first), size)]
    job.map(partial(_write, mixer, arrays), [(span, first.take(span), second.take(span)) for span in spans])
    return [replace(first, source=array, known=first.headers, chain=(), known_rows=None, halo=None) for array in arrays]


def line_azimuth(line: Table, along: np.ndarray) -> np.ndarray:
    """The line's direction at these distances along it, in degrees clockwise from north."""
    return np.interp(along, line["along"], seismic.rotation.line_azimuth(line["x"], line["y"]))


def radial_azimuth(line: Table, headers: Table) -> np.ndarray:
    """The direction of each trace's radial axis."""
    east, north = (headers[f"receiver_{axis}"] - headers[f"source_{axis}"] for axis in "xy")
    direction = line_azimuth(line, (headers["source_along"] + headers["receiver_along"]) / 2)
    return seismic.rotation.radial_azimuth(east, north, headers["offset"], direction)


def _write(mixer: Mixer, arrays: list[StoredArray], part: tuple[slice, TraceSet, TraceSet]) -> None:
    span, first, second = part
    for array, data in zip(arrays, mixer(first.read(), second.read()), strict=True):
        array.write((span,), data)

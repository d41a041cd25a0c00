"""Each trace's correlation with the stack of the others that reflect near it."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from .... import seismic
from ....storage.model import Table
from ...job import Job
from ...traceset import TraceSet
from ..moveout.field import flattened, positions
from .sums import stack_by

if TYPE_CHECKING:
    from ....seismic.moveout import Moveout


def binned(traces: TraceSet, moveout: Moveout, line: Table) -> TraceSet:
    """The traces with the header `bin`."""
    at = np.interp(positions(moveout, traces.headers), line["along"], np.arange(len(line)))
    return traces.assign(bin=np.rint(at).astype(int))


def correlations(job: Job, traces: TraceSet, moveout: Moveout, lags: int) -> np.ndarray:
    """(trace, lag) for `binned` traces of `with_statics`, each 1 where the trace is its pilot's double."""
    stacked = stack_by(job, traces, moveout, "bin", int(traces.headers["bin"].max()) + 1)
    sums, fold = map(seismic.residual_statics.mixed, stacked)
    parts = []
    for part in job.split(traces, chunks=2):
        near = slice(int(part.headers["bin"].min()), int(part.headers["bin"].max()) + 1)
        parts.append((part, near.start, sums[near], fold[near]))
    return np.concatenate(job.map(partial(_correlate_part, moveout, lags), parts))


def _correlate_part(moveout: Moveout, lags: int, work: tuple[TraceSet, int, np.ndarray, np.ndarray]) -> np.ndarray:
    part, first, sums, fold = work
    share, found = 1 / (fold + 3), []
    for block in flattened(moveout, part):
        rows = block.headers["bin"] - first
        pilots = (sums[rows] - block.data) * share[rows] * (block.data != 0)
        norm = np.sqrt(np.einsum("ij,ij->i", pilots, pilots) * np.einsum("ij,ij->i", block.data, block.data))
        found.append(seismic.shift.correlate(block.data, pilots, lags) / np.maximum(norm, 1e-20)[:, None])
    return np.concatenate(found)

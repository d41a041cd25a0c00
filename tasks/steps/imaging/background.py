"""What every imaging step works out first: the grid, the earth under it, and the dips to expect."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Literal

import numpy as np

from .... import seismic
from ....storage.errors import InputError
from ....storage.model import Section, Table, Traces
from ...job import Job
from ...traceset import TraceSet

if TYPE_CHECKING:
    from ....seismic.binning import Bins, Trajectory
    from ....seismic.medium import Medium

    Media = list[tuple[int, Medium]]

Binning = Literal["midpoint", "asymptotic", "depth_variant"]
_DIP_MARGIN = 15  # degrees
# Under the lower limit the aperture cuts into the Fresnel zone, which subtends a smaller angle for the slower P-S.
_DIP_RANGE = {"pp": (25, 70), "ps": (20, 70)}


@dataclass(frozen=True)
class Grid:
    """Regular bins along the line. `reach` is the widest gap, in bins, that the shot spacing explains."""

    origin: float
    spacing: float
    count: int
    shot_interval: float

    @classmethod
    def of(cls, line: Table, headers: Table) -> Grid:
        spacing = bin_size(line)
        shots = np.unique(np.rint(headers["source_along"] / spacing)) * spacing
        interval = float(np.ptp(shots) / (shots.size - 1)) if shots.size > 1 else spacing
        return cls(float(line["along"][0]), spacing, len(line), interval)

    @property
    def reach(self) -> int:
        return int(np.clip(round(2 * self.shot_interval / self.spacing), 4, 40))

    def ends(self, headers: Table) -> tuple[np.ndarray, np.ndarray]:
        """Where the sources and the receivers are, counted in bins."""
        return (headers["source_along"] - self.origin) / self.spacing, (
            headers["receiver_along"] - self.origin
        ) / self.spacing


@dataclass(frozen=True)
class Binner:
    """Puts traces where they reflect, by the trajectory of the nearest of the bins `nodes`."""

    grid: Grid
    nodes: np.ndarray
    paths: list[Trajectory]

    @classmethod
    def asymptotic(cls, grid: Grid, gamma: float) -> Binner:
        return cls(grid, np.zeros(1), [seismic.binning.Trajectory.asymptotic(gamma)])

    @classmethod
    def design(
        cls,
        job: Job,
        method: Binning | None,
        gathers: TraceSet,
        line: Table,
        velocities: Section | None,
        gamma: Section | None,
    ) -> Binner:
        grid = Grid.of(line, gathers.headers)
        if job.mode == "pp" or method == "midpoint":
            return cls.asymptotic(grid, 1.0)
        if method == "asymptotic":
            return cls.asymptotic(grid, typical_gamma(job, gamma))
        earth = media(job, gathers.dt, gathers.samples, velocities, gamma, tolerance=0.05, closest=100, furthest=400)
        longest = float(np.abs(gathers.headers["offset"]).max())
        trace = seismic.binning.Trajectory.depth_variant
        paths = [trace(medium, gathers.dt, gathers.samples, longest, grid.spacing) for _, medium in earth]
        return cls(grid, np.array([node for node, _ in earth]), paths)

    def span(self, headers: Table) -> tuple[np.ndarray, np.ndarray]:
        """The first and the last position, in bins, at which each trace may reflect."""
        source, receiver = self.grid.ends(headers)
        fractions = np.concatenate([path.fractions.ravel() for path in self.paths])
        near, far = (source + (receiver - source) * share for share in (fractions.min(), fractions.max()))
        return np.minimum(near, far), np.maximum(near, far)

    def add(self, bins: Bins, first: int, traces: Traces, plane: np.ndarray | int) -> None:
        """Add traces to their planes of `bins`, whose first bin is the line's bin `first`."""
        source, receiver = self.grid.ends(traces.headers)
        nearest = np.searchsorted((self.nodes[1:] + self.nodes[:-1]) / 2, (source + receiver) / 2)
        plane = np.where(traces.headers["live"], plane, -1)
        for node in range(nearest.min(), nearest.max() + 1):
            path, rows = self.paths[node], np.flatnonzero(nearest == node)
            points = path.points(source[rows] - first, receiver[rows] - first, traces.headers["offset"][rows])
            bins.add(traces.data if rows.size == nearest.size else traces.data[rows], plane[rows], points, path.starts)


def bin_size(line: Table) -> float:
    return float(np.ptp(line["along"])) / (len(line) - 1) if len(line) > 1 else 1.0


def media(
    job: Job, dt: float, samples: int, velocities: Section | None, gamma: Section | None, **spacing: float
) -> Media:
    """The earth at control points along the line, each from the mean velocities around it."""
    fields = [_needed(job, velocities, "velocities")] + ([_needed(job, gamma, "gamma")] if job.mode == "ps" else [])
    data = [(f if (f.dt, f.times.size) == (dt, samples) else f.resampled(dt, samples)).data for f in fields]
    nodes = seismic.medium.control_points(data[0], **spacing)
    edges = np.r_[nodes[0], (nodes[1:] + nodes[:-1]) // 2, nodes[-1]]
    means = [[values[a : b + 1].mean(axis=0, dtype=float) for values in data] for a, b in pairwise(edges)]
    return [
        (int(node), seismic.medium.Medium.from_stacking(v, dt, *ratio))
        for node, (v, *ratio) in zip(nodes, means, strict=True)
    ]


def typical_gamma(job: Job, gamma: Section | None) -> float:
    """One Vp/Vs for the whole line, or 1 for P-P."""
    return float(np.median(_needed(job, gamma, "gamma").data[::8, ::8])) if job.mode == "ps" else 1.0


def dip_limit(job: Job, chosen: float | None, stack: Section | None, earth: Media) -> float:
    """The steepest dip to image, in degrees: the user's, or a margin beyond the coherent dips of the stack."""
    limit, steepest = chosen, None
    if stack is not None:
        velocity = np.mean([medium.migration_velocity(stack.times) for _, medium in earth], axis=0)
        dips = seismic.dips.patch_dips(stack.data, stack.dt, stack.spacing, velocity)
        if dips.size:
            steepest = float(np.quantile(dips, 0.98))
            job.report(steepest_dip_deg=round(steepest, 1))
    if limit is None:
        limit = 45.0 if steepest is None else float(np.clip(round(steepest + _DIP_MARGIN), *_DIP_RANGE[job.mode]))
        job.chose(max_dip_deg=limit)
    if steepest is not None and steepest > limit:
        job.warn(
            f"The stack has dips of {steepest:.0f}°, and those beyond {limit:g}° are dimmed or lost.", "max_dip_deg"
        )
    return limit


def mark_migrated(job: Job, line: Table) -> Table:
    """The line of a migrated cube, which no other migration will then accept."""
    if line.attrs.get("migrated"):
        raise InputError(
            f"{job.stage}: these planes are already migrated. Under `steps`, set `kirchhoff: false`, and "
            "`bin_offsets: true` or `dmo: true`."
        )
    return Table(line.columns, {**line.attrs, "migrated": True})


def prefix(job: Job) -> str:
    """How this component's products begin."""
    return "transverse" if job.component == "transverse" else job.mode


def _needed(job: Job, field: Section | None, role: str) -> Section:
    if field is None:
        raise InputError(f"{job.stage}: this step needs `{role}`. Put a velocity analysis before it in the flow.")
    return field

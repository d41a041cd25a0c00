"""S-S gathers made from the P-P and P-S traces, gate by gate."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from pydantic import Field, model_validator

from .... import seismic
from ....storage.errors import InputError
from ....storage.figures import Curve, Panel
from ....storage.model import Section, Table
from ...job import Job
from ...step import Step
from ...traceset import Cube, TraceSet
from .. import station_statics

if TYPE_CHECKING:
    from ....seismic.gates import Spread
    from ....seismic.pseudo_shear import Gate
    from ...survey import Survey


class PseudoShearStep(Step):
    @classmethod
    def settings(cls, survey: Survey, component: str | None) -> dict[str, Any] | None:
        return {} if survey.pseudo_shear else None


class ShearGates(PseudoShearStep):
    """Choose the reflectors for pseudo-shear, and follow each along the line in both modes."""

    name = "shear_gates"
    domain = "section"
    gives = ("gates",)

    pp_times_s: list[float] | None = Field(None, min_length=1)
    """The reflectors' P-P times at the middle of the line. By default, those that are strong in both modes."""
    ps_times_s: list[float] | None = None
    """Their P-S times there. By default, from the registration."""
    length_ms: float | None = Field(None, ge=40, le=1000)
    """Of a gate in P-S time. By default four periods."""

    @model_validator(mode="after")
    def _paired(self) -> Self:
        pp, ps = self.pp_times_s or [], self.ps_times_s
        if np.any(np.diff([0, *pp]) <= 0):
            raise ValueError("pp_times_s must rise from above 0")
        if ps is not None and (len(ps) != len(pp) or np.any(np.less_equal(ps, pp))):
            raise ValueError("ps_times_s needs one later time for each of pp_times_s")
        return self

    def run(
        self,
        job: Job,
        vertical_image: Section,
        radial_image: Section,
        gamma: Section,
        vertical_velocities: Section,
        radial_velocities: Section,
    ) -> Table:
        pp, ps, middle = vertical_image, radial_image, len(vertical_image.line) // 2
        period = 1 / seismic.wavelet.mean_frequency(seismic.gain.agc(ps.data, ps.dt, 0.5), ps.dt)
        length_ms = self.length_ms or round(4000 * period, -1)
        length = length_ms / 1000
        pp_levels = seismic.structure.follow(pp.data, pp.dt, pp.spacing, middle)
        to_pp = 2 * gamma.times / (1 + gamma.data)
        ps_levels = np.array(
            [seismic.splines.extend(t, a, gamma.times, 1.5) for t, a in zip(pp_levels, to_pp, strict=True)]
        )

        times = self.pp_times_s
        if times is None:
            flat = (seismic.structure.flatten(s.data, t, s.dt) for s, t in ((pp, pp_levels), (ps, ps_levels)))
            found = seismic.shear_velocity.strong_events(*flat, pp.dt, length / 2)
            # A gate needs room above it, and below it for its moveout.
            ps_time = np.interp(found, pp.times, ps_levels[middle])
            times = found[(ps_time > 2 * length) & (ps_time < ps.times[-1] - 1.5 * length)].round(3).tolist()
        elif times[-1] > pp.times[-1]:
            raise InputError(
                f"steps.shear_gates.pp_times_s: the section ends at {pp.times[-1]:g} s. Give earlier times."
            )
        if times:
            job.chose(pp_times_s=times)
        job.chose(length_ms=length_ms)
        job.report(gates=len(times))

        levels = np.rint(np.array(times) / pp.dt).astype(int)
        pp_time, ps_time = (seismic.smoothing.smooth(t[:, levels].T, 50 / pp.spacing) for t in (pp_levels, ps_levels))
        if self.ps_times_s:
            ps_time = ps_time + (self.ps_times_s - ps_time[:, middle])[:, None]
        along = pp.line["along"]
        panels = [
            Panel.of(title, image, curves=[Curve(f"{k + 1}", along, row) for k, row in enumerate(time)])
            for title, image, time in (("P-P", pp, pp_time), ("P-S", ps, ps_time))
        ]
        job.show("Pseudo-shear gates", *panels, caption="The centres of the gates at zero offset.")
        columns = _velocities("vp", vertical_velocities, pp_time) | _velocities("vps", radial_velocities, ps_time)
        band = seismic.spectra.coherent_band(ps.data, ps.dt)
        return Table({"pp_time": pp_time, "ps_time": ps_time} | columns, {"length": length, "band": list(band)})


class PseudoShear(PseudoShearStep):
    """Convolve P-P and P-S traces into CMP gathers with S-S times (Grechka and Dewangan)."""

    name = "pseudo_shear"
    domain = "gather"
    gives = ("ss_gathers",)

    max_angle_deg: float = Field(40.0, ge=10, le=80)
    """The P legs' largest angle from the vertical. The critical offset is that of 90°."""
    mix_m: float | None = Field(None, gt=0)
    """Midpoints this near a bin are averaged into it, along the gate. By default four receiver intervals."""

    def run(
        self,
        job: Job,
        line: Table,
        gates: Table,
        vertical_traces: TraceSet,
        radial_traces: TraceSet,
        vertical_statics: Table | None = None,
        radial_statics: Table | None = None,
    ) -> Cube:
        headers, dt = radial_traces.headers, radial_traces.dt
        spacing = float(np.median(np.diff(np.unique(headers["receiver_along"]))))
        mix, reach = self.mix_m or round(4 * spacing, 2), float(np.abs(headers["offset"]).max())
        job.chose(mix_m=mix)
        ss_time = 2 * gates["ps_time"] - gates["pp_time"]
        samples = int((1.1 * ss_time.max(initial=0) + 2 * gates.attrs["length"]) / dt)
        # A bin has every other multiple of the receiver interval, so an offset class spans two.
        offsets = np.arange(spacing / 2, max(self._longest(line, gates, reach), 3 * spacing), 2 * spacing)

        sets = [
            traces.assign(pending=station_statics.pending(statics, traces.headers))
            for traces, statics in ((vertical_traces, vertical_statics), (radial_traces, radial_statics))
        ]
        parts = []
        for bins in job.bin_ranges(line):
            along = line["along"][bins]
            # Gates are only looked up near these bins, so a task does not grow with the line.
            near = np.abs(line["along"] - along.mean()) < np.ptp(along) / 2 + 2 * reach
            local = Table({name: gates[name][:, near] for name in gates}, {**gates.attrs, "along": line["along"][near]})
            pieces = np.array_split(along, int(np.clip(round(3 * np.ptp(along) / reach), 1, along.size)))
            parts.append((slice(None), bins, (local, pieces, *self._needed(local, pieces, mix, *sets))))
        function = partial(_gathers, offsets, samples, self.max_angle_deg, mix)
        cube = job.write_cube(function, parts, offsets, line, dt, samples, axis="ss")

        shown = np.linspace(0, len(line), 7)[1:-1].astype(int)
        gathers = np.vstack([cube.gathers(slice(index, index + 1))[:, 0] for index in shown])
        extent = (1.0, float(len(gathers)), 0.0, (samples - 1) * dt)
        caption = f"Five CMP gathers from along the line, each with offsets to {offsets[-1]:.0f} m."
        job.show("Pseudo-shear gathers", Panel("", "Trace", "S-S time (s)", (), gathers, extent), caption=caption)
        return cube

    def _longest(self, line: Table, gates: Table, reach: float) -> float:
        """The longest S-S offset, with some room, whose P-P leg is within the angle and the spread."""
        middle, longest = float(line["along"].mean()), 0.0
        for gate in gates_at(gates, line["along"], middle):
            layer = seismic.pseudo_shear.Layer.above(gate, middle)
            longest = max(longest, 1.15 * layer.longest(self.max_angle_deg, reach))
        return longest

    def _needed(self, gates: Table, pieces: list[np.ndarray], mix: float, *sets: TraceSet) -> list[TraceSet]:
        """The live P-P and P-S traces that some gate uses at some piece of these bins."""
        chosen = []
        for mode, traces in enumerate(sets):
            ends = traces.headers["source_along"], traces.headers["receiver_along"]
            near = (
                traces.headers["live"]
                & (ends[0] >= gates.attrs["along"][0] - mix)
                & (ends[0] <= gates.attrs["along"][-1] + mix)
            )
            rows, used = np.flatnonzero(near), np.zeros(near.sum(), bool)
            for bins in pieces:
                for gate in gates_at(gates, gates.attrs["along"], bins.mean()):
                    used |= seismic.pseudo_shear.select(gate, bins, self.max_angle_deg, mix, *(e[rows] for e in ends))[
                        mode
                    ]
            chosen.append(traces.take(rows[used]))
        return chosen


def gates_at(gates: Table, along: np.ndarray, place: float) -> list[Gate]:
    """The table's rows as gates, with the stacking velocities of one place."""
    nearest = np.abs(along - place).argmin()
    vp, vps, *gradients = (gates[name][:, nearest].tolist() for name in ("vp", "vps", "vp_gradient", "vps_gradient"))
    rows = zip(gates["pp_time"], gates["ps_time"], vp, vps, zip(*gradients, strict=True), strict=True)
    return [seismic.pseudo_shear.Gate(along, *row[:4], gates.attrs["length"], row[4]) for row in rows]


def _gathers(
    offsets: np.ndarray,
    samples: int,
    angle: float,
    mix: float,
    part: tuple[Table, list[np.ndarray], TraceSet, TraceSet],
) -> tuple[np.ndarray, np.ndarray]:
    gates, pieces, *sets = part
    pp, ps = map(_spread, sets)
    blocks = [np.zeros((offsets.size, bins.size, samples), np.float32) for bins in pieces]
    for block, bins in zip(blocks, pieces, strict=True):
        for gate in gates_at(gates, gates.attrs["along"], bins.mean()):
            seismic.pseudo_shear.add_event(
                block, offsets, bins, pp, ps, gate, band=gates.attrs["band"], angle=angle, mix=mix
            )
    data = np.concatenate(blocks, axis=1)
    return data, (data != 0).astype(np.float32)


def _spread(traces: TraceSet) -> Spread:
    headers, data = traces.headers, traces.read().data
    if headers["pending"].any():
        data = seismic.shift.shift(data, traces.dt, headers["pending"])
    return seismic.gates.Spread(
        data, traces.dt, headers["source_along"], headers["receiver_along"], np.abs(headers["offset"])
    )


def _velocities(name: str, field: Section, times: np.ndarray) -> dict[str, np.ndarray]:
    """Columns (gate, bin) of a stacking velocity on the gates, and of its d ln(velocity) / d ln(time)."""
    above, on, below = (seismic.splines.sample(field.data, times.T * share / field.dt).T for share in (0.9, 1, 1.1))
    return {name: on, f"{name}_gradient": (below - above) / (0.2 * on)}

"""Shear NMO velocities from the pseudo-shear gathers, their stack, and the anisotropy that they show."""

from __future__ import annotations

from functools import partial

import numpy as np
from pydantic import Field

from .... import seismic
from ....storage.figures import Curve, Panel
from ....storage.model import Section, Table
from ...job import Job
from ...traceset import Cube
from .horizontals import places
from .pseudo_shear import PseudoShearStep, gates_at

_TRIALS = np.geomspace(1 / 1.5, 1.5, 81)  # velocities, over the one that the P-P and P-S stacking velocities imply
_FEWEST_OFFSETS = 4
_WILD = 10.0  # % of scatter along the line, beyond which a gate holds no one reflection


class SsVelocities(PseudoShearStep):
    """Pick each gate's hyperbola by semblance, at places along the line."""

    name = "ss_velocities"
    domain = "gather"
    gives = ("ss_picks",)

    smoothing_m: float | None = Field(None, ge=0)
    """Each velocity is the weighted median of the picks within this distance. By default the longest S-S offset,
    doubled."""
    min_semblance: float = Field(0.3, ge=0, lt=1)
    """Weaker picks are dropped."""

    def run(self, job: Job, gates: Table, ss_gathers: Cube) -> Table:
        cube, along = ss_gathers, ss_gathers.line["along"]
        smoothing = round(2 * cube.offsets[-1]) if self.smoothing_m is None else self.smoothing_m
        job.chose(smoothing_m=smoothing)
        count = int(np.clip(round(2 * np.ptp(along) / cube.offsets[-1]), 1, along.size))
        spans = [slice(bins[0], bins[-1] + 1) for bins in np.array_split(np.arange(along.size), count)]
        centres = np.array([along[bins].mean() for bins in spans])
        parts = [
            (Table({name: gates[name][:, bins] for name in gates}, gates.attrs), along[bins], _part(cube, bins))
            for bins in spans
        ]
        picks = np.array(job.map(partial(_pick, cube.offsets), parts)).reshape(count, len(gates), 6)
        time, picked, semblance, reach, g0, vp = picks.transpose(2, 0, 1)
        weight = np.where(np.isfinite(picked) & (semblance >= self.min_semblance), semblance * reach**2, 0.0)
        vs = seismic.shear_velocity.along_the_line(picked, weight, centres, smoothing)
        misfit = np.where(weight > 0, np.abs(np.log(picked / vs)), 0)
        scatter = 125 * misfit.sum(axis=0) / np.maximum(np.count_nonzero(weight, axis=0) - 1, 1)  # as a deviation, %
        weight[:, scatter > _WILD] = 0

        place, gate = np.nonzero(weight)
        columns = {
            "gate": gate + 1,
            "pp_time_s": (g0 * time)[place, gate],
            "ss_time_s": time[place, gate],
            "vp_nmo_m_s": vp[place, gate],
            "vs_nmo_m_s": vs[place, gate],
            "vs_picked_m_s": picked[place, gate],
            "semblance": semblance[place, gate],
            "scatter_percent": scatter[gate],
            "max_offset_m": reach[place, gate],
        }
        table = Table(places(cube.line, centres[place]) | columns)
        job.product("ss_velocities", table)
        _judge(job, table, weight.size)
        return table.assign(along=centres[place])


class SsStack(PseudoShearStep):
    """Correct the pseudo-shear gathers for moveout and stack them. Amplitudes are relative within each gate only."""

    name = "ss_stack"
    domain = "gather"

    def run(self, job: Job, ss_gathers: Cube, ss_picks: Table) -> None:
        if not len(ss_picks):
            return
        cube, centres = ss_gathers, np.unique(ss_picks["along"])
        columns = [ss_picks.take(ss_picks["along"] == centre) for centre in centres]
        functions = np.array([np.interp(cube.times, c["ss_time_s"], c["vs_nmo_m_s"]) for c in columns])
        velocity = np.array([np.interp(cube.line["along"], centres, row) for row in functions.T], np.float32).T
        parts = [(_part(cube, bins), velocity[bins]) for bins in job.bin_ranges(cube.line)]
        stack = Section(np.vstack(job.map(partial(_stack, cube.offsets), parts)), cube.dt, cube.line, "ss")
        job.product("ss_stack", stack)
        job.report(live_share=float(stack.data.any(axis=1).mean()))
        job.show(
            "S-S stack",
            Panel.of("Stack", stack),
            Panel.of("Velocity", stack.with_data(velocity, unit="m/s")),
            caption="Each gate gives one band of events, which should follow the layering.",
        )


class Anisotropy(PseudoShearStep):
    """Compare Vs/Vp from times (g0) with Vs/Vp from moveout (g_nmo). Their difference, χ, is 0 in isotropic rock."""

    name = "anisotropy"
    domain = "section"

    min_interval_s: float = Field(0.2, gt=0)
    """A gate's interval starts at the nearest gate this much P-P time above it, or else at the datum."""

    def run(self, job: Job, ss_picks: Table) -> None:
        if not len(ss_picks):
            return
        values = [ss_picks[name] for name in ("pp_time_s", "ss_time_s", "vp_nmo_m_s", "vs_nmo_m_s")]
        time, along = values[0], ss_picks["along"]
        tops, intervals = np.zeros(len(ss_picks)), np.zeros((len(ss_picks), 3))
        for row in range(len(ss_picks)):
            above = np.flatnonzero((along == along[row]) & (time <= time[row] - self.min_interval_s))[-1:]
            tops[row] = time[above].sum()
            found = seismic.shear_velocity.interval_anisotropy(*(column[[*above, row]] for column in values))
            intervals[row] = np.array(found)[:, -1]
        effective = seismic.shear_velocity.anisotropy(*values)._asdict()
        columns = {name: ss_picks[name] for name in ("cdp", "x", "y", "gate", "pp_time_s")} | effective
        columns |= {"interval_top_s": tops} | {f"interval_{k}": v for k, v in zip(effective, intervals.T, strict=True)}
        table = Table(columns)
        job.product("anisotropy", table)
        job.report(**{name: float(np.median(column)) for name, column in effective.items()})

        def points(*names: str) -> list[Curve]:
            return [
                Curve(name.replace("chi", "χ").replace("_", " ", name.count("l_")), table[name], time, "points")
                for name in names
            ]

        job.show(
            "Anisotropy",
            Panel("Effective ratios", "Vs/Vp", "P-P time (s)", points("g0", "g_nmo"), y_down=True),
            Panel("Interval ratios", "Vs/Vp", "P-P time (s)", points("interval_g0", "interval_g_nmo"), y_down=True),
            Panel("χ", "(σ - δ) / (1 + 2δ)", "P-P time (s)", points("chi", "interval_chi"), y_down=True),
            caption="One point for each gate and place. An error of 1 % in either velocity moves χ by 0.01, and an "
            "interval's by several times that.",
        )


def _part(cube: Cube, bins: slice) -> Cube:
    index = cube.headers["bin"]
    return cube.take((index >= bins.start) & (index < bins.stop))


def _pick(offsets: np.ndarray, part: tuple[Table, np.ndarray, Cube]) -> np.ndarray:
    """For each gate: S-S time, velocity, semblance, longest offset, g0 and the P-P velocity."""
    gates, along, cube = part
    gathers, rows = cube.read().data.reshape(offsets.size, along.size, -1), []
    for gate in gates_at(gates, along, along.mean()):
        layer = seismic.pseudo_shear.Layer.above(gate, along.mean())
        window = gate.ss_time(along), layer.vs * _TRIALS, 1.25 * gate.length, gates.attrs["band"]
        pick = seismic.shear_velocity.pick(gathers, cube.dt, offsets, *window)
        velocity = pick.velocity if pick.reach >= offsets[:_FEWEST_OFFSETS][-1] else np.nan
        rows.append([pick.time, velocity, pick.semblance.max(), pick.reach, layer.pp_time / layer.ss_time, gate.vp])
    return np.array(rows, float)


def _stack(offsets: np.ndarray, part: tuple[Cube, np.ndarray]) -> np.ndarray:
    cube, velocity = part
    return seismic.shear_velocity.stack(cube.read().data.reshape(-1, *velocity.shape), cube.dt, offsets, velocity)


def _judge(job: Job, picks: Table, tried: int) -> None:
    job.report(picks=len(picks), tried=tried)
    if not len(picks):
        job.warn(
            "No pseudo-shear event could be picked, so there is no S-S stack. The method needs shots on both sides "
            "of the receivers, and reflections that both modes show.",
            "steps.shear_gates.pp_times_s",
        )
        return
    scatter = float(np.median(picks["scatter_percent"]))
    job.report(semblance=float(np.median(picks["semblance"])), scatter_percent=scatter)
    if scatter > 5:
        job.warn(f"The shear velocity picks scatter by {scatter:.0f} %, and χ by {scatter / 100:.2f}.", "smoothing_m")
    curves = [
        Curve(label, picks[name], picks["ss_time_s"], "points")
        for label, name in (("picked", "vs_picked_m_s"), ("smoothed", "vs_nmo_m_s"))
    ]
    job.show(
        "Shear NMO velocities",
        Panel("All places", "Velocity (m/s)", "S-S time (s)", curves, y_down=True),
        caption="Each gate's picks should cluster, and the velocity should rise with time.",
    )

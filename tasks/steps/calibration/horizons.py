"""The user's horizons, and Vp/Vs between horizons."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field

from .... import seismic
from ....storage.errors import InputError
from ....storage.figures import Curve, Panel
from ....storage.model import Section, Table
from ....storage.tables import Column, Rows, read_table
from ...step import InputFile, Step

if TYPE_CHECKING:
    from ...job import Job
    from ...survey import Survey

_COLUMNS = {
    "horizon": Column("text", "name"),
    "cdp": Column("number", "ccp", "cmp"),
    "pp": Column("time", "pp time", "twt"),
    "ps": Column("time", "ps time", required=False),
}


def read_horizons(location: str) -> Rows:
    rows = read_table(location, _COLUMNS)
    rows.require(rows["pp"] > 0, "the P-P time must be above 0.")
    if "ps" in rows:
        rows.require(rows["ps"] > rows["pp"], "the P-S time must be later than the P-P time. Are the columns swapped?")
    return rows


def horizon_times(rows: Rows, line: Table) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The horizons' names from the top down, and their P-P and P-S times (trace, horizon); P-S is NaN if not given.

    They are straight between picks, and level beyond the last.
    """
    cdp = line["cdp"]
    if not ((rows["cdp"] >= cdp.min()) & (rows["cdp"] <= cdp.max())).any():
        raise InputError(f"{rows.location}: no pick is on the line. Give CDP numbers from {cdp.min()} to {cdp.max()}.")
    names = sorted(set(rows["horizon"].tolist()), key=lambda name: np.median(rows["pp"][rows["horizon"] == name]))
    times = np.full((2, len(line), len(names)), np.nan)
    for k, name in enumerate(names):
        own = np.flatnonzero(rows["horizon"] == name)
        own = own[np.argsort(rows["cdp"][own])]
        for side, column in enumerate(key for key in ("pp", "ps") if key in rows):
            times[side, :, k] = np.interp(cdp, rows["cdp"][own], rows[column][own])
    for _, trace, k in np.argwhere(np.diff(times) <= 0)[:1]:
        raise InputError(f"{rows.location}: {names[k]} and {names[k + 1]} meet at CDP {cdp[trace]}. Keep them apart.")
    return names, times[0], times[1]


class Isochrons(Step):
    """Interval Vp/Vs from the P-P and P-S times between horizons, with its error: isochrons.csv."""

    name = "isochrons"
    domain = "section"

    horizons: InputFile | None = None
    """A table with the columns horizon, cdp, pp_s and perhaps ps_s. By default, strong events are tracked."""
    separation_s: float = Field(0.12, gt=0)
    """The least P-P time between tracked horizons."""
    pick_error_ms: float = Field(2, ge=0)
    """The error of an interval between imported horizons."""

    def check(self, survey: Survey, component: str | None) -> None:
        if self.horizons:
            read_horizons(self.horizons)

    def run(self, job: Job, vertical_image: Section, radial_image: Section, registration: dict[str, Any]) -> None:
        pp = vertical_image
        if self.horizons:
            names, pp_times, ps_times = horizon_times(read_horizons(self.horizons), pp.line)
            ps_times = np.where(np.isnan(ps_times), _registered(registration, pp_times, pp.dt), ps_times)
            errors = np.full((2, len(pp.line), len(names) - 1), self.pick_error_ms / 1000)
        else:
            names, pp_times, ps_times, errors = self._tracked(pp, radial_image, registration)
        job.report(horizons=len(names))
        if len(names) < 2:
            job.warn("There are fewer than two horizons, so there is no table of isochrons.", "horizons")
            return
        gamma, error = seismic.isochrons.interval_gamma(np.diff(pp_times), np.diff(ps_times), *errors)
        columns = {name: np.tile(pp.line[name], len(names) - 1) for name in ("cdp", "x", "y")}
        columns |= {"top": np.repeat(names[:-1], len(pp.line)), "base": np.repeat(names[1:], len(pp.line))}
        times = {
            "pp_top": pp_times[:, :-1],
            "ps_top": ps_times[:, :-1],
            "pp_interval": np.diff(pp_times),
            "ps_interval": np.diff(ps_times),
        }
        columns |= {f"{name}_ms": 1000 * values.T.ravel() for name, values in times.items()}
        job.product("isochrons", Table(columns | {"vpvs": gamma.T.ravel(), "vpvs_error": error.T.ravel()}))
        job.report(median_vpvs_error=round(float(np.median(error)), 3))
        _show(job, pp, names, pp_times, gamma, error)

    def _tracked(self, pp: Section, ps: Section, registration: dict[str, Any]) -> tuple:
        levels = registration["pp_levels"]
        mapped = seismic.registration.to_pp_time(ps.data, ps.dt, registration["times"], pp.dt)
        flats = [seismic.structure.flatten(image, levels, pp.dt) for image in (pp.data, mapped)]
        usable = registration["weights"] > 0.5
        chosen = seismic.isochrons.choose_horizons(flats[0] * usable, flats[1] * usable, pp.dt, self.separation_s)
        (pp_delay, pp_error), (ps_delay, ps_error) = (
            seismic.isochrons.snap(flat, chosen, pp.dt, 25 / pp.spacing) for flat in flats
        )
        ps_times = _registered(registration, levels[:, chosen] + ps_delay, pp.dt)
        squeeze = np.median(np.diff(registration["times"])) / pp.dt
        errors = [np.hypot(error[:, 1:], error[:, :-1]) for error in (pp_error, squeeze * ps_error)]
        return [f"H{k + 1}" for k in range(chosen.size)], levels[:, chosen] + pp_delay, ps_times, errors


def _registered(registration: dict[str, Any], pp_times: np.ndarray, dt: float) -> np.ndarray:
    return seismic.splines.sample(registration["times"], pp_times / dt)


def _show(job: Job, pp: Section, names: list[str], times: np.ndarray, gamma: np.ndarray, error: np.ndarray) -> None:
    along, bars = pp.line["along"], slice(None, None, max(1, len(pp.line) // 25))
    curves = [Curve(f"{top} to {base}", along, row) for top, base, row in zip(names, names[1:], gamma.T, strict=False)]
    ends = np.stack([gamma[bars] - error[bars], gamma[bars] + error[bars], np.nan * gamma[bars]], axis=-1)
    curves.append(Curve("Error", np.repeat(along[bars], ends[0].size), ends.ravel()))
    job.show(
        "Vp/Vs from isochrons",
        Panel.of("Horizons", pp, curves=[Curve(name, along, row) for name, row in zip(names, times.T, strict=True)]),
        Panel("Interval Vp/Vs", "Distance (m)", "Vp/Vs", curves),
        caption="A change along the line counts where it is larger than the error bars.",
    )

"""The P-S velocities to start from."""

from __future__ import annotations

from functools import partial

import numpy as np
from pydantic import Field

from .... import seismic
from ....storage.figures import Curve, Panel
from ....storage.model import Section, Table
from ...job import Job
from ...step import Step
from ...traceset import TraceSet
from .field import PICKING_REACH, balanced, positions, with_pending
from .layering import relief

TRIALS = np.geomspace(1.35, 5.0, 28)
MOST_RECEIVERS = 40
LEAST_COHERENCE = 0.005


class VpsGuess(Step):
    """First P-S velocities, from the P-P ones and one Vp/Vs (Schafer 1993, §2.4).

    The Vp/Vs is the one that best flattens common-receiver gathers. All traces of such a gather share their shear
    static, so this works before the statics are known.
    """

    name = "vps_guess"
    domain = "receiver"
    gives = ("velocities", "gamma")

    vpvs: float | None = Field(default=None, ge=1.2, le=10)
    """The average Vp/Vs down to the reflectors."""

    def run(
        self,
        job: Job,
        traces: TraceSet,
        vertical_velocities: Section,
        statics: Table | None = None,
        layering: Section | None = None,
    ) -> tuple[Section, Section]:
        gamma = self.vpvs or _best_gamma(job, with_pending(traces, statics), vertical_velocities, layering)
        job.chose(vpvs=gamma)
        pp = vertical_velocities
        vps = np.array([np.float32(seismic.moveout.vps_from_vp(pp.times, row, traces.times, gamma)) for row in pp.data])
        velocities = Section(vps, traces.dt, pp.line, "ps", "m/s")
        return velocities, velocities.with_data(np.full_like(vps, gamma), unit="")


def _best_gamma(job: Job, traces: TraceSet, pp: Section, layering: Section | None) -> float:
    headers = traces.headers
    trials = seismic.moveout.vps_from_vp(pp.times, pp.data.mean(axis=0), traces.times, TRIALS[:, None])
    at_two = trials[np.abs(TRIALS - 2).argmin()]
    usual = seismic.moveout.Moveout(at_two[None], np.zeros(1), traces.dt, gamma=2, reach=PICKING_REACH)
    dip = np.zeros(len(headers))
    if layering and (structure := relief(layering, traces, 2.0)) is not None:
        profile = partial(np.interp, xp=layering.line["along"], fp=structure[:, traces.samples // 5 :].mean(axis=1))
        dip = profile(positions(usual, headers)) - profile(headers["receiver_along"])
    stations = np.unique(headers["receiver"][headers["live"]])
    chosen = headers["live"] & np.isin(headers["receiver"], stations[:: -(-len(stations) // MOST_RECEIVERS)])
    traces = traces.assign(pending=headers["pending"] - dip, first=usual.first_live(headers["offset"]))
    parts = job.split(traces.take(chosen), "receiver")
    sums = sum(job.stream(partial(_scan_receivers, trials), parts), np.zeros((3, *trials.shape)))
    panel = seismic.semblance.coherence(sums, 0.04 / traces.dt)

    strength = (panel * sums[2].mean(axis=0) / sums[2].max()).mean(axis=1)
    lag = seismic.shift.best_lags(np.r_[strength, 0][None])[0][0]
    gamma = round(float(np.interp(lag + len(TRIALS) // 2, np.arange(len(TRIALS)), TRIALS)), 2)
    job.report(vpvs=gamma, coherence=round(float(strength.max()), 3))
    if strength.max() < max(LEAST_COHERENCE, 1.3 * np.median(strength)) or strength.argmax() in (0, len(TRIALS) - 1):
        job.warn("the receiver gathers show no clear converted waves: falling back on a Vp/Vs of 2", "vpvs")
        gamma = 2.0
    curves = [Curve("coherence", TRIALS, strength), Curve("chosen", np.full(2, gamma), np.array([0, strength.max()]))]
    flatness = Panel("Flatness of the receiver gathers", "Average Vp/Vs", "Coherence", curves)
    job.show("First Vp/Vs", flatness, caption="One clear peak means that the radial holds converted waves.")
    return gamma


def _scan_receivers(trials: np.ndarray, part: TraceSet) -> np.ndarray:
    block, sums = part.read(), np.zeros((3, *trials.shape))
    headers = block.headers
    data = seismic.shift.shift(balanced(block), block.dt, headers["pending"])
    for station in np.unique(headers["receiver"]):
        rows = headers["receiver"] == station
        offset, first = headers["offset"][rows], headers["first"][rows]
        sums += seismic.semblance.scan(data[rows], block.dt, offset, trials, first, "nonhyperbolic", TRIALS)
    return sums

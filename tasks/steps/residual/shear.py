from __future__ import annotations

from typing import Literal

import numpy as np
from pydantic import Field

from .... import seismic
from ....storage.figures import Curve, Panel
from ....storage.model import Section, Table
from ...job import Job
from ...step import Step
from ...traceset import TraceSet
from .. import station_statics
from ..moveout.field import moveout_of, structure, typical_gamma, with_statics
from .sums import station_stacks

PART = "shear"
NOISE_LIKENESS = 0.35  # stacks of pure noise come this close to their neighbours, at the best of so many lags


class ShearStatics(Step):
    """Shear receiver statics, several cycles large, from the power of common-receiver stacks (Schafer 1993, §5.4).

    The structure of the P-P image is taken out of the traces first, so that it is not flattened into the statics.
    """

    name = "shear_statics"
    domain = "receiver"
    gives = ("statics",)

    max_shift_ms: float = Field(default=140, gt=0, le=1000)
    """The largest static sought, either side of the mean."""
    long_wavelengths: Literal["structure", "refraction"] = "structure"
    """What settles wavelengths longer than the spread: the P-P structure, or the statics so far (Schafer's
    combination, for lines with good shear refractions)."""

    def run(
        self,
        job: Job,
        traces: TraceSet,
        velocities: Section,
        statics: Table | None = None,
        gamma: Section | None = None,
        vertical_image: Section | None = None,
    ) -> Table:
        start = statics = statics or station_statics.blank(traces.headers)
        ratio, dt, kernels = typical_gamma(job.mode, gamma), traces.dt, seismic.receiver_statics
        moveout = moveout_of(velocities, traces, ratio, relief=structure(vertical_image, traces, ratio))
        before = stacks = station_stacks(job, with_statics(traces, statics), moveout, statics, source=False)
        station, along = before.line["cdp"] - 1, before.line["along"]
        live = before.data.any(axis=1)
        spread = float(np.abs(traces.headers["offset"]).max())
        farthest = int(2 * spread / before.spacing)
        delays, window = np.zeros(len(live)), np.float32(1)

        # A static bends the moveout of its own gather, so the stacks are made again as the statics improve.
        for round_ in range(3):
            data = stacks.data[live]
            late = (
                kernels.align(data * window, int(np.ceil(self.max_shift_ms / 1000 / dt)))
                if round_ < 2
                else 0 * along[live]
            )
            aligned = seismic.shift.shift(data, 1.0, -late)
            window = kernels.shared_signal(aligned, 0.06 / dt)
            quarter_period = 0.25 / seismic.wavelet.mean_frequency(aligned * window, dt) / dt
            late += kernels.refine(aligned * window, int(quarter_period) + 2, farthest)
            delays += np.interp(along, along[live], late * dt)
            delays -= delays[live].mean()
            statics = _with_delays(start, station, delays)
            stacks = station_stacks(job, with_statics(traces, statics), moveout, statics, source=False)

        likeness = kernels.likeness(stacks.data[live] * window)
        was = kernels.likeness(before.data[live] * window)
        job.report(
            likeness_before=round(float(np.median(was)), 2),
            likeness=round(float(np.median(likeness)), 2),
            rms_ms=round(1000 * float(delays.std()), 1),
        )
        if np.median(likeness) < NOISE_LIKENESS:
            job.warn(
                "the receiver stacks share too little signal to align: falling back on the statics so far",
                "steps.picked_statics",
            )
            delays, stacks = 0 * delays, before
        elif (doubtful := station[live][likeness < 0.5 * np.median(likeness)] + 1).size > 0.05 * live.sum():
            job.warn(
                f"the shear statics of {doubtful.size} receivers are doubtful, from number {doubtful[0]}",
                "steps.picked_statics",
            )
        if self.long_wavelengths == "refraction":
            delays -= seismic.wavelet.smooth(delays, spread / 2 / before.spacing)
        job.show(
            "Receiver stacks",
            Panel.of("Before shear statics", before),
            Panel.of("After", stacks),
            caption="The P-P structure is taken out, so reflections should end up flat.",
            flip=True,
        )
        job.show(
            "Shear statics", Panel("Receivers", "Distance (m)", "Static (ms)", [Curve(PART, along, -1000 * delays)])
        )
        return _with_delays(start, station, delays)


def _with_delays(statics: Table, station: np.ndarray, delays: np.ndarray) -> Table:
    return station_statics.add(statics, PART, receiver=-np.bincount(station, delays))

"""How far Vp/Vs can be trusted."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from .... import seismic
from ....storage.figures import Panel
from ....storage.model import Section
from ...step import Step
from ..calibration.register import Registration
from .model import Model, logged_times, wells_of
from .poststack import Rock

if TYPE_CHECKING:
    from ...job import Job

_NINETY_PERCENT = 1.645  # standard deviations either side
_POOR = 0.1  # a range wider than this share of Vp/Vs cannot tell sand from shale


class Uncertainty(Step):
    """Write vpvs_uncertainty: nine times in ten, the true Vp/Vs in the data's band lies within this of the result."""

    name = "uncertainty"
    domain = "section"

    def run(self, job: Job, rock: Rock, model: Model, vertical_image: Section, registration: Registration) -> None:
        pp, wells = vertical_image, wells_of(model)
        if wells is None or rock["ln_vs"] is None:
            return
        ln_gamma, blind, own = rock["ln"][0] - rock["ln"][1], rock["blind"], rock["error"]
        error = seismic.uncertainty.vpvs_error(
            wells.flatten(ln_gamma),
            wells,
            rock["band"],
            pp.spacing,
            own=None if own is None else wells.flatten(own),
            blind=None if blind is None else blind[:, 0] - blind[:, 1],
        )
        logged = wells.coverage.max(0) > 0.5
        typical = _NINETY_PERCENT * float(np.median(error[:, logged] if logged.any() else error))
        job.report(median_range_percent=round(100 * typical, 2))
        if typical > _POOR:
            job.warn(f"Vp/Vs is uncertain by {typical:.0%}, as much as sand differs from shale.", "well")
        section = pp.with_data(
            (_NINETY_PERCENT * wells.unflatten(error) * np.exp(ln_gamma)).astype(np.float32), unit="Vp/Vs"
        )
        job.product("vpvs_uncertainty", section)
        job.show(
            "Uncertainty of Vp/Vs",
            Panel.of("Half of the 90 % range", section, focus=logged_times(wells)),
            caption="An anomaly is real where it is several times this range.",
        )

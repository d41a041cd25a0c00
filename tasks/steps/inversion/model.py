"""The model that supplies what the seismic lacks."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from .... import seismic
from ....storage.errors import InputError
from ....storage.figures import Panel
from ....storage.model import Section
from ...step import Step
from ..calibration.density import gardner_exponent
from ..calibration.register import Registration
from ..calibration.ties import Calibration
from ..calibration.wells import site_of

if TYPE_CHECKING:
    from ....seismic.background import WellModel
    from ...job import Job
    from ...survey import Survey

# wells: the fields of a WellModel, or None; names: theirs; exponent: Gardner's;
# trend: what is added to the wells' ln Vp, ln Vs and ln density, (3, trace, P-P sample)
Model = dict[str, Any]
_TRACKING_NOISE = 0.025  # of interval Vp/Vs over 0.2 s, when picks are good to a few ms


def wells_of(model: Model) -> WellModel | None:
    return model["wells"] and seismic.background.WellModel(**model["wells"])


def logged_times(wells: WellModel | None) -> tuple[float, float] | None:
    """The first and last P-P time that a well has logged, for pictures to open on."""
    levels = np.flatnonzero(wells.coverage.max(0) > 0.5) * wells.dt if wells else []
    return (float(levels[0]), float(levels[-1])) if len(levels) > 1 else None


class LowFrequencyModel(Step):
    """Carry the tied logs along the layering. Each inversion takes from this the frequencies below its split."""

    name = "low_frequency_model"
    domain = "section"
    gives = ("model",)

    velocities: bool = False
    """Use Dix interval velocities: for the change away from the wells or, with no well, for the whole model."""
    follow_registration: bool = True
    """Change Vs where the registration's interval Vp/Vs clearly differs from that at the wells."""

    @classmethod
    def settings(cls, survey: Survey, component: str | None) -> dict[str, Any] | None:
        own = survey.steps.get(cls.name)
        return {} if survey.well or (isinstance(own, dict) and own.get("velocities")) else None

    def check(self, survey: Survey, component: str | None) -> None:
        if self.velocities and survey.sections:
            raise InputError(
                f"{survey.where('steps', self.name)}: `velocities` needs the stacking velocities of shots, "
                "and this survey gives sections. Remove it."
            )

    def run(
        self,
        job: Job,
        vertical_image: Section,
        wells: list | None = None,
        vertical_calibration: Calibration | None = None,
        registration: Registration | None = None,
        vertical_velocities: Section | None = None,
        radial_velocities: Section | None = None,
    ) -> Model:
        pp, spread = vertical_image, None
        trend = np.zeros((3, *pp.data.shape), np.float32)
        if self.velocities and vertical_velocities is not None:
            trend = _from_velocities(pp, vertical_velocities, radial_velocities, registration)
        used = [wells[k] for k in vertical_calibration["used"]] if wells and vertical_calibration else wells or []
        if used:
            times = vertical_calibration["times"] if vertical_calibration else _levels(pp, used[0])
            spread = seismic.background.WellModel.of([site_of(well) for well in used], times, pp.dt)
            if trend.any():
                trend = spread.unflatten(np.array([spread.away_from_wells(spread.flatten(part)) for part in trend]))
            if registration and self.follow_registration and not self.velocities:
                trend[1] -= _change_of_gamma(spread, registration, pp.spacing)
        elif not trend.any():
            raise InputError("low_frequency_model has neither a well nor velocities. Give a `well` in the survey.")
        else:
            job.warn(
                "With no well, the low frequencies are Dix velocities, the P-P image is taken to be zero phase, "
                "and the scale is a guess. Velocities and Vp/Vs show only where the rock changes, not by how much.",
                "well",
            )
        for well in wells or []:
            if all(well is not other for other in used):
                job.warn(f"Well {well['name']} is left out of the inversion, because its tie is poor.", "well")
        job.report(wells=len(used))
        vp, vs, _ = np.exp(seismic.inversion.low_pass(trend + (spread.rock() if spread else 0), pp.dt, 8.0))
        panels = [
            Panel.of(name, pp.with_data(v, unit="m/s"), focus=logged_times(spread))
            for name, v in (("Vp", vp), ("Vs", vs))
        ]
        job.show(
            "Low-frequency model",
            *panels[: 2 if registration else 1],
            caption="Shown below 8 Hz. It should follow the layering of the P-P image.",
        )
        return {
            "wells": spread and spread._asdict(),
            "names": [well["name"] for well in used],
            "exponent": gardner_exponent(used) if used else seismic.logs.Gardner().exponent,
            "trend": trend,
        }


def _levels(pp: Section, well: dict[str, Any]) -> np.ndarray:
    return seismic.structure.follow(pp.data, pp.dt, pp.spacing, round(site_of(well).trace))


def _from_velocities(
    pp: Section, pp_stacking: Section, ps_stacking: Section | None, registration: Registration | None
) -> np.ndarray:
    """Rock from Dix's formulas: P-P gives Vp, and P-S the product of Vp and Vs (Stewart and Ferguson, 1996)."""

    def interval(stacking: Section, times: np.ndarray) -> np.ndarray:
        smooth = seismic.smoothing.smooth(stacking.data, 200 / pp.spacing, 0)
        velocity = seismic.dix.stable_interval_velocity(stacking.times, smooth, resolution=0.25)
        return seismic.splines.sample(velocity, times / stacking.dt)

    vp = interval(pp_stacking, np.broadcast_to(pp.times, pp.data.shape))
    vs = interval(ps_stacking, registration["times"]) ** 2 / vp if ps_stacking and registration else vp / 2
    vs = vp / np.clip(vp / vs, *seismic.logs.GAMMA_LIMITS)
    return np.log([vp, vs, seismic.logs.Gardner().density(vp)]).astype(np.float32)


def _change_of_gamma(wells: WellModel, registration: Registration, spacing: float) -> np.ndarray:
    """How ln Vp/Vs differs from the wells', where the registration shows more than its own noise."""
    smooth = seismic.smoothing.smooth
    # Tracking goes astray where the reflections end, and shows it some way above.
    weights = np.clip(4 * smooth(registration["weights"] * wells.coverage.max(0), 0.04 / wells.dt) - 3, 0, 1)
    gamma = wells.flatten(seismic.registration.interval_gamma(registration["times"], wells.dt))
    change = wells.away_from_wells(smooth(np.log(np.maximum(gamma, 1.0)), 200 / spacing, 0))
    change = smooth(change * weights, 0.08 / wells.dt)
    return wells.unflatten(change * (1 - (_TRACKING_NOISE / np.maximum(np.abs(change), _TRACKING_NOISE)) ** 2))

"""Joint inversion of the P-P and P-S data."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from pydantic import Field

from .... import seismic
from ....storage.figures import Panel
from ....storage.model import Section
from ...step import Step
from ..calibration.register import Registration
from ..calibration.ties import Calibration
from .model import Model, logged_times, wells_of
from .poststack import Rock, blind_tests

if TYPE_CHECKING:
    from ....seismic.background import WellModel
    from ...job import Job


class Stack(NamedTuple):
    """A stack in P-P time, and the weights (3, sample) of ln Vp, ln Vs and ln density in it."""

    image: np.ndarray
    weights: np.ndarray


class Joint(Step):
    """Invert P-P and P-S together for Vp, Vs and density, as departures from the wells.

    It uses the angle stacks of a component that has them, and otherwise its whole stack. The inversion before it
    supplies the band, and stands in for the logs that a well lacks.
    """

    name = "joint"
    domain = "section"
    gives = ("rock",)

    passes: int = Field(4, ge=0, le=20)
    """Of reweighting, each of which draws departures as more compact bodies. 0 is the plain Gaussian inversion."""
    smoothing_m: float = Field(25, ge=0, le=1000)
    """The data are averaged along the layering over this distance."""
    well_radius_m: float = Field(100, gt=0, le=5000)
    """The rock within about this distance of a well is taken to be the well's."""
    least_departure: float = Field(0.06, gt=0, le=3)
    """The variation that is always allowed along a bed, as a share of the variation down the wells."""

    def run(
        self,
        job: Job,
        rock: Rock,
        model: Model,
        registration: Registration,
        vertical_image: Section,
        radial_image: Section,
        vertical_calibration: Calibration,
        radial_calibration: Calibration,
        density_weight: Section | None = None,
        vertical_angle_stacks: list | None = None,
        radial_angle_stacks: list | None = None,
    ) -> Rock:
        pp, ps, wells = vertical_image, radial_image, wells_of(model)
        if len(pp.line) * pp.spacing < 4 * self.well_radius_m:
            return rock  # the whole line is at the well, so nothing departs from it
        if not (wells and vertical_calibration and radial_calibration):
            return _unchanged(job, rock)
        wells, times = self._completed(wells, rock["ln"], pp.spacing), registration["times"]
        gamma = np.exp(seismic.smoothing.smooth((wells.logs[:, 0] - wells.logs[:, 1]).mean(0), 0.08 / pp.dt))
        weights = _ps_weights(radial_calibration, density_weight, times[round(wells.places[0])] / ps.dt)
        stacks = _stacks(pp, vertical_calibration["weights"], vertical_angle_stacks, gamma)
        for image, own in _stacks(ps, weights, radial_angle_stacks, gamma):
            stacks.append(Stack(seismic.registration.to_pp_time(image, ps.dt, times, pp.dt), own))
        distances = (self.smoothing_m / pp.spacing, self.well_radius_m / pp.spacing)
        settings = seismic.joint.Settings(*rock["band"], self.passes, *distances, self.least_departure)
        invert = partial(seismic.joint.invert, stacks, trend=model["trend"], settings=settings, each=job.stream)

        def without(others: WellModel) -> np.ndarray:
            result = invert(others)
            return result.rock if result else others.rock() + model["trend"]

        blind = blind_tests(wells, without)
        if (found := invert(wells)) is None:
            return _unchanged(job, rock)
        job.report(stacks=len(stacks), likeness_to_wells=round(found.persistence, 2))
        change = pp.with_data(100 * found.change, unit="%")
        job.show(
            "Joint inversion",
            Panel.of("Change of Vp/Vs", change, colours="diverging", limits=(-12.0, 12.0), focus=logged_times(wells)),
            caption="What the seismic shows beyond the wells' logs carried along the layering. Sand is negative.",
        )
        ln_vs = ps.with_data(seismic.registration.to_ps_time(found.rock[1], pp.dt, times, ps.times))
        return rock | {"ln": found.rock, "ln_vs": ln_vs, "blind": blind, "error": found.error}

    def _completed(self, wells: WellModel, ln: np.ndarray, spacing: float) -> WellModel:
        """The wells, with the earlier result `ln` wherever a log was not measured."""
        earlier = np.array([wells.at_wells(wells.flatten(part), self.well_radius_m / spacing) for part in ln])
        measured = np.clip(seismic.smoothing.smooth(wells.measured, 2), 0, 1)
        return wells._replace(logs=measured * wells.logs + (1 - measured) * earlier.swapaxes(0, 1))


def _unchanged(job: Job, rock: Rock) -> Rock:
    job.warn("The joint inversion needs a well tied to both images, so the result before it stands.", "well")
    return rock


def _ps_weights(calibration: Calibration, density_weight: Section | None, ps_samples: np.ndarray) -> np.ndarray:
    """The weights in the whole P-S stack, at each P-P sample."""
    weights = calibration["weights"]
    if density_weight is not None:
        weights = np.vstack([weights[:2], np.median(density_weight.data, axis=0)])
    return seismic.splines.sample(weights, np.tile(ps_samples, (3, 1)))


def _stacks(image: Section, weights: np.ndarray, by_angle: list | None, gamma: np.ndarray) -> list[Stack]:
    if not by_angle:
        return [Stack(image.data, weights)]
    stacks = []
    for part in by_angle:
        p = np.sin(np.radians(max(part["angle"], 1.0))) + 0 * gamma
        c, d = seismic.reflectivity.ps_weights(1.0, 1 / gamma, p)
        weights = np.array(
            seismic.reflectivity.pp_weights(1.0, 1 / gamma, p) if image.axis == "pp" else [0 * d, -d, -4 * c]
        )
        stacks.append(Stack(part["image"].data, weights))
    return stacks

"""Joint inversion of the P-P and P-S data."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from pydantic import Field

from .... import seismic
from ....storage.figures import Panel
from ....storage.model import Section
from ...step import Step
from ..calibration.register import Registration
from ..calibration.ties import Calibration
from .model import Model, wells_of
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
    least_departure: float = Field(0.1, gt=0, le=3)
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
        if wells is None or not vertical_calibration or not radial_calibration:
            job.warn("The joint inversion needs a well tied to both images, so the result before it stands.", "well")
            return rock
        split, high = rock["band"]
        before = np.array([wells.at_wells(wells.flatten(part), self.well_radius_m / pp.spacing) for part in rock["ln"]])
        logs = wells.logs
        measured = np.clip(seismic.wavelet.smooth(wells.measured, 2), 0, 1)
        gamma = np.exp(seismic.wavelet.smooth((logs[:, 0] - logs[:, 1]).mean(0), 0.08 / pp.dt))
        ps_weights = radial_calibration["weights"]
        if density_weight is not None:
            ps_weights = np.vstack([ps_weights[:2], np.median(density_weight.data, axis=0)])
        ps_weights = seismic.structure.sample(
            ps_weights, np.tile(registration["times"][round(wells.places[0])] / ps.dt, (3, 1))
        )
        stacks = _stacks(pp, vertical_calibration["weights"], vertical_angle_stacks, gamma)
        for image, weights in _stacks(ps, ps_weights, radial_angle_stacks, gamma):
            stacks.append(Stack(seismic.registration.to_pp_time(image, ps.dt, registration["times"], pp.dt), weights))
        settings = seismic.joint.Settings(
            split,
            high,
            self.passes,
            self.smoothing_m / pp.spacing,
            self.well_radius_m / pp.spacing,
            self.least_departure,
        )
        known = wells._replace(logs=measured * logs + (1 - measured) * before.swapaxes(0, 1))

        def invert(wells: WellModel) -> Any:
            return seismic.joint.invert(stacks, wells, settings)

        found = invert(known)
        # A thick change shows in the model's trend and in the departure, and must count once.
        trend, seen = model["trend"], seismic.wavelet.smooth(known.unflatten(found.departure), 0.08 / pp.dt)
        trend = trend - np.clip(seen, np.minimum(trend, 0), np.maximum(trend, 0))
        ln = known.unflatten(found.rock) + trend
        to_ps = seismic.registration.to_pp_axis(registration["times"], pp.dt, ps.times) / pp.dt
        blind = blind_tests(known, lambda others: others.unflatten(invert(others).rock) + trend)
        logged = wells.coverage.max(0) > 0.5
        job.report(stacks=len(stacks), likeness_to_wells=round(float(found.persistence[:, logged].mean()), 2))
        departure = pp.with_data(100 * known.unflatten(found.departure[0] - found.departure[1]), unit="%")
        job.show(
            "Joint inversion",
            Panel.of("Change of Vp/Vs from the wells", departure, colours="diverging", limits=(-12.0, 12.0)),
            caption="What the seismic shows beyond the wells' logs carried along the layering.",
        )
        ln_vs = ps.with_data(seismic.structure.sample(ln[1], to_ps))
        spread = known.unflatten(found.error)
        return rock | {"ln": ln, "ln_vs": ln_vs, "blind": blind, "fitted": True, "error": spread}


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

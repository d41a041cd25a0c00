"""Match the P-S image to the P-P image."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from pydantic import Field

from .... import seismic
from ....storage.errors import InputError
from ....storage.figures import Panel
from ....storage.model import Section, Table
from ...step import InputFile, Step
from .horizons import horizon_times, read_horizons
from .ties import Calibration, PsTie
from .wells import StoredWell, site_of, with_logs

if TYPE_CHECKING:
    from ....seismic.registration import Layered
    from ...job import Job
    from ...survey import Survey

# times: the P-S time of each P-P sample; pp_levels: the times of the P-P levels; weights: where both hold reflections;
# phase: that of the P-S image less that of the P-P image, degrees
Registration = dict[str, Any]
_UNLIKE = 0.3


class Register(Step):
    """Find the P-S time of every P-P event, and so Vp/Vs; write the P-S image in P-P time.

    The match is anchored at wells with sound ties, found elsewhere from the likeness of the two images, and carried
    along the line by the layering of both.
    """

    name = "register"
    domain = "section"
    gives = ("gamma", "registration", "wells")
    version = 2

    horizons: InputFile | None = None
    """A table with the columns horizon, cdp, pp_s and ps_s, to register by in place of the automatic match."""
    gamma: float | None = Field(None, ge=1.35, le=8)
    """The average Vp/Vs to start from. By default that from moveout, or else a search from 1.5 to 4."""
    min_gamma: float = Field(1.35, ge=1.15, le=2)
    """The least interval Vp/Vs allowed."""
    max_gamma: float = Field(8, gt=2, le=20)
    """The largest."""

    def check(self, survey: Survey, component: str | None) -> None:
        if self.horizons and "ps" not in read_horizons(self.horizons):
            raise InputError(f"{self.horizons} has no P-S times. Add the column `ps_s`.")

    def run(
        self,
        job: Job,
        vertical_image: Section,
        radial_image: Section,
        gamma: Section | None = None,
        wells: list | None = None,
        vertical_calibration: Calibration | None = None,
        radial_calibration: Calibration | None = None,
        radial_reach: np.ndarray | None = None,
    ) -> tuple[Section, Registration, list | None]:
        kernels, pp, ps = seismic.registration, vertical_image, radial_image
        reference = round(site_of(wells[0]).trace) if wells else len(pp.line) // 2
        anchors, ps_levels = self._anchors(job, ps, wells or [], vertical_calibration, radial_calibration, radial_reach)
        pp_side = _layered(pp, vertical_calibration and vertical_calibration["times"], reference)
        ps_side = _layered(ps, ps_levels, reference)
        weights = kernels.coherent_levels(pp_side.flat(), pp.dt)
        if self.horizons:
            times = self._by_horizons(job, self.horizons, pp)
        else:
            times = self._automatic(job, pp_side, ps_side, weights, anchors, gamma, pp.spacing, reference)
        middle = int(np.average(np.arange(weights.size), weights=weights + 1e-9))
        times = kernels.physical(times, pp.dt, (self.min_gamma, self.max_gamma), middle)

        mapped = kernels.to_pp_time(ps.data, ps.dt, times, pp.dt)
        likeness = kernels.likeness(pp_side, mapped, weights)
        weights = np.minimum(weights, kernels.coherent_levels(pp_side._replace(image=mapped).flat(), pp.dt))
        phase = np.angle(likeness.sum())
        if radial_calibration is None:
            mapped = seismic.wavelet.rotate(mapped, -np.degrees(phase)) * (mapped != 0)
            wells = wells and [_with_shear(well, times, pp.dt) for well in wells]
        average = ps.with_data(kernels.average_gamma(times, pp.dt, ps.times).astype(np.float32), unit="Vp/Vs")
        _tell(job, pp, pp.with_data(mapped), times, weights, (likeness * np.exp(-1j * phase)).real)
        return (
            average,
            {"times": times, "pp_levels": pp_side.times, "weights": weights, "phase": float(np.degrees(phase))},
            wells,
        )

    def _anchors(
        self,
        job: Job,
        ps: Section,
        wells: list[StoredWell],
        pp_calibration: Calibration | None,
        ps_calibration: Calibration | None,
        reach: np.ndarray | None,
    ) -> tuple[list[Any], np.ndarray | None]:
        """The wells whose two ties are sound, and the times of the P-S levels if a tie has found them."""
        if pp_calibration is None:
            return [], None
        sound = [bool(well["pp_tie"] and well["pp_tie"]["sound"]) for well in wells]
        sites = [site_of(well) for well in wells]
        if ps_calibration is not None:
            tied = [bool(well["ps_tie"] and well["ps_tie"]["sound"]) for well in wells]
            return [site for site, a, b in zip(sites, sound, tied, strict=True) if a and b], ps_calibration["times"]
        plain = (
            PsTie.model_validate({}).tied(ps, wells, reach) if any(site.logs.has_vs.any() for site in sites) else None
        )
        if plain is None:
            return [], None
        job.report(plain_stack_ties=[round(found.correlation, 3) if found else None for found in plain.ties])
        rows = zip(sites, sound, plain.ties, strict=True)
        good = [
            (site, found) for site, ok, found in rows if ok and found and not found.doubt and site.logs.has_vs.any()
        ]
        return [site._replace(logs=found.logs) for site, found in good], plain.times

    def _automatic(
        self,
        job: Job,
        pp: Layered,
        ps: Layered,
        weights: np.ndarray,
        anchors: list[Any],
        gamma: Section | None,
        spacing: float,
        reference: int,
    ) -> np.ndarray:
        kernels = seismic.registration
        start, spread = pp.axis * (1 + (self.gamma or 2.45)) / 2, 0.25 if self.gamma else 0.62
        if gamma is not None and self.gamma is None:
            start, spread = kernels.from_gamma(gamma.data[[reference]], gamma.dt, pp.axis)[0], 0.25
        tied, coverage = kernels.well_levels(anchors, pp, ps)
        if weights.sum() * pp.dt > 0.15 and coverage.max(0, initial=0) @ weights < 0.7 * weights.sum():
            pilots = [seismic.structure.local_mean(side.flat(), reference, 300 / spacing) for side in (pp, ps)]
            found, match = kernels.scan(pilots[0], pp.dt, pilots[1], ps.dt, start, weights, spread)
            job.report(match_score=round(match.score, 3), match_chance=round(match.chance, 3))
            believed = match.score > match.chance + kernels.MARGIN
            start = found if believed or not (anchors or gamma or self.gamma) else start
            if not anchors and (not believed or match.ambiguous):
                job.warn(
                    f"P-S events cannot be matched to P-P events with confidence (score {match.score:.2f}; chance "
                    f"{match.chance:.2f}, next best {match.rival:.2f}), so Vp/Vs may be wrong. Give horizons.",
                    "horizons",
                )
        job.report(anchored_wells=len(anchors))
        places = np.array([site.trace for site in anchors] or [reference])
        levels = kernels.anchored(start, tied, coverage, places, len(pp.image))
        return kernels.refine(kernels.carry(levels, pp, ps), pp, ps, weights, places, 200 / spacing)

    def _by_horizons(self, job: Job, location: str, pp: Section) -> np.ndarray:
        rows = read_horizons(location)
        for warning in rows.warnings:
            job.warn(warning, "horizons")
        _, pp_times, ps_times = horizon_times(rows, pp.line)
        return np.array([seismic.registration.through(a, b, pp.times) for a, b in zip(pp_times, ps_times, strict=True)])


def _tell(job: Job, pp: Section, mapped: Section, times: np.ndarray, weights: np.ndarray, by_trace: np.ndarray) -> None:
    likeness = float(by_trace.mean())
    lost = pp.line["cdp"][seismic.smoothing.smooth(by_trace, 100 / pp.spacing) < 0.4 * np.quantile(by_trace, 0.8)]
    known = pp.times[1:][weights[1:] >= 0.5 * weights[1:].max()]
    focus = (float(known[0]), float(known[-1]))
    average = 2 * np.median(times[:, round(focus[1] / pp.dt)]) / focus[1] - 1
    job.report(likeness=round(likeness, 3), average_vpvs=round(float(average), 3), down_to_s=round(focus[1], 3))
    if likeness < _UNLIKE:
        job.warn(f"The registered P-P and P-S images correlate at only {likeness:.2f}.", "horizons")
    elif lost.size > 0.15 * by_trace.size:
        job.warn(
            f"P-S does not match P-P on {lost.size} traces between CDP {lost.min()} and {lost.max()}, so Vp/Vs "
            "cannot be trusted there. If a fault or a gap is the cause, give horizons.",
            "horizons",
        )
    gamma = seismic.smoothing.smooth(seismic.registration.interval_gamma(times, pp.dt), 0.05 / pp.dt)
    traces, samples = (
        a.ravel()
        for a in np.mgrid[: len(times) : max(round(100 / pp.spacing), 1), : pp.times.size : max(round(0.05 / pp.dt), 1)]
    )
    columns = {"cdp": pp.line["cdp"][traces], "pp_s": pp.times[samples], "ps_s": times[traces, samples]}
    job.product("registration", Table(columns | {"interval_vpvs": gamma[traces, samples]}))
    job.product("ps_pp_time", mapped)
    job.show(
        "P-P beside registered P-S",
        Panel.of("P-P", pp, focus=focus),
        Panel.of("P-S in P-P time", mapped, focus=focus),
        caption=f"Events should lie at the same times. The two correlate at {likeness:.2f} in their shared band.",
    )
    job.show(
        "Vp/Vs from the registration",
        Panel.of("Interval Vp/Vs", pp.with_data(gamma, unit="Vp/Vs"), focus=focus),
        caption="It should change slowly along the line wherever both images hold reflections.",
    )


def _layered(image: Section, times: Any, reference: int) -> Layered:
    if times is None:
        times = seismic.structure.follow(image.data, image.dt, image.spacing, reference)
    return seismic.registration.Layered(image.data, image.dt, times)


def _with_shear(well: StoredWell, times: np.ndarray, dt: float) -> StoredWell:
    """The well, with Vs from the registration's interval Vp/Vs wherever it has no shear log."""
    site = site_of(well)
    gamma = seismic.smoothing.smooth(seismic.registration.interval_gamma(site.along(times, "pp", dt), dt), 0.05 / dt)
    at_depths = np.interp(site.logs.pp_time, np.arange(gamma.size) * dt, gamma)
    return with_logs(well, seismic.logs.with_shear(site.logs, at_depths))

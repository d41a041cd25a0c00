"""Tie the images to the wells."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from pydantic import Field, field_validator

from .... import seismic
from ....storage.figures import Curve, Panel
from ....storage.model import Section, Table
from ...step import Step
from .wells import StoredWell, site_of, with_logs

if TYPE_CHECKING:
    from ....seismic.calibration import WellTie
    from ....seismic.line_tie import Tied
    from ...job import Job
    from ...survey import Survey

# times: of the image's levels; band (Hz), wavelet and weights: see seismic.line_tie.Tied; used: the wells it rests on
Calibration = dict[str, Any]
NAMES = {"pp": "P-P", "ps": "P-S"}


class TieOptions(Step):
    domain = "section"
    mode: ClassVar[str]

    max_shift_ms: float | None = Field(None, ge=0, le=2000)
    """The largest shift tried. By default it grows with the time of the unlogged top, unless there is a checkshot."""
    max_stretch_percent: float = Field(5, ge=0, le=15)
    """The largest stretch or squeeze of the logs' times."""
    phase_deg: float | None = Field(None, ge=-360, le=360)
    """The phase of the image's wavelet, if it is known; 180 is reversed polarity."""
    window_s: tuple[float, float] | None = None
    """The times to tie on. By default, wherever the logs were measured."""
    width_m: float = Field(60, ge=0, le=2000)
    """The traces within about this distance of the well are averaged, along the layering."""
    max_angle_deg: float | None = Field(None, ge=1, le=60)
    """The widest angle of incidence in the synthetic. By default the data's mute, or 30 where that is unknown."""

    @field_validator("window_s")
    @classmethod
    def _in_order(cls, window: tuple[float, float] | None) -> tuple[float, float] | None:
        if window and not 0 <= window[0] <= window[1] - 0.1:
            raise ValueError("give a start of 0 s or later, and an end at least 0.1 s after it")
        return window

    @classmethod
    def settings(cls, survey: Survey, component: str | None) -> dict[str, Any] | None:
        return {} if survey.well else None

    def tied(self, image: Section, wells: list[StoredWell], reach: np.ndarray | None) -> Tied | None:
        """Tie all the wells, from the times that their logs and the P-P tie give."""
        sites, searches = [site_of(well) for well in wells], []
        for well, (logs, _) in zip(wells, sites, strict=True):
            if self.mode == "pp":
                doubt = 0.08 + (0 if well["checkshot"] else 0.3 * logs.window("pp")[0])
            else:
                doubt = min(0.12 + 0.4 * logs.ps_time[logs.has_vs.argmax()], 0.6)
            shift = doubt if self.max_shift_ms is None else self.max_shift_ms / 1000
            stretch = self.max_stretch_percent / 100
            searches.append(seismic.calibration.Search(shift, stretch, self.phase_deg, self.window_s))
        if reach is not None:
            reach = np.pad(reach, (0, max(image.times.size - reach.size, 0)), "edge")[: image.times.size]
        angle = self.max_angle_deg or (30.0 if reach is None else 45.0)
        return seismic.line_tie.tie_section(
            image.data, image.dt, image.spacing, sites, searches, self.mode, reach, angle, self.width_m
        )

    def calibrate(
        self, job: Job, image: Section, wells: list[StoredWell], reach: np.ndarray | None, product: str
    ) -> tuple[Section, list[StoredWell], Calibration | None]:
        tied = self.tied(image, wells, reach)
        ties = tied.ties if tied else [None] * len(wells)
        for well, found in zip(wells, ties, strict=True):
            self._judge(job, well, found, image.with_data(tied.image) if tied else image)
        if tied is None:
            return image, wells, None
        used = seismic.line_tie.believed(ties)
        spread = np.ptp(np.unwrap(np.take(tied.phases, used), period=360))
        if spread > 60:
            job.warn(f"The wells' {NAMES[self.mode]} phases differ by {spread:.0f}°; their mean is used.", "phase_deg")
        rows = [self._row(well, found, own) for well, found, own in zip(wells, ties, tied.phases, strict=True) if found]
        job.report(ties=rows, band_hz=[round(corner, 1) for corner in tied.band])
        image = image.with_data(tied.image)
        job.product(product, image)
        wells = [self._retimed(well, found) for well, found in zip(wells, ties, strict=True)]
        by_name = {row["well"]: row for row in rows}
        wells = [well | {f"{self.mode}_tie": by_name.get(well["name"])} for well in wells]
        every = [well[key] for key in ("pp_tie", "ps_tie") for well in wells if well.get(key)]
        job.product("ties", Table({column: np.array([row[column] for row in every]) for column in every[0]}))
        facts = {"times": tied.times, "band": list(tied.band), "wavelet": tied.wavelet, "weights": tied.weights}
        return image, wells, facts | {"used": used}

    def _retimed(self, well: StoredWell, found: WellTie | None) -> StoredWell:
        if found is None:
            return well
        logs = found.logs
        if self.mode == "pp":
            logs = logs._replace(ps_time=seismic.logs.converted_time(logs.pp_time, logs.vp / logs.vs))
        return with_logs(well, logs)

    def _row(self, well: StoredWell, found: WellTie, phase: float) -> dict[str, Any]:
        top, base = np.flatnonzero(found.weights)[[0, -1]] * found.dt
        logs, own = found.logs, well["curves"][-1]
        own = own if self.mode == "pp" else seismic.logs.converted_time(own, logs.vp / logs.vs)
        shift = np.average(
            logs.time(self.mode) - own, weights=np.gradient(own) * seismic.calibration.measured(logs, self.mode)
        )
        return {
            "well": well["name"],
            "mode": self.mode,
            "correlation": round(found.correlation, 3),
            "shift_ms": round(1000 * float(shift), 1),
            "phase_deg": round(phase, 1),
            "polarity": "reversed" if abs(phase) > 90 else "normal",
            "stretch_percent": round(100 * found.match.stretch, 1),
            "score": round(found.match.score, 3),
            "chance": round(found.match.chance, 3),
            "top_s": round(float(top), 3),
            "base_s": round(float(base), 3),
            "sound": found.doubt is None,
        }

    def _judge(self, job: Job, well: StoredWell, found: WellTie | None, image: Section) -> None:
        subject = f"The {NAMES[self.mode]} tie of well {well['name']}"
        if found is None:
            top, base = site_of(well).logs.window(self.mode)
            job.warn(
                f"{subject} cannot be made: its logs span {top:.2f} to {base:.2f} s, and show no reflections over "
                f"0.1 s of the live record, which ends at {image.times[-1]:.2f} s.",
                "window_s",
            )
            return
        if found.doubt:
            job.warn(f"{subject} is poor: {found.doubt}. Check the well's position, depths and logs.", "window_s")
        elif found.match.ambiguous:
            job.warn(
                f"{subject} is ambiguous: another cycle or the other polarity scores {found.match.rival:.2f}, "
                f"against {found.match.score:.2f}. Give the phase, or a checkshot.",
                "phase_deg",
            )
        _show(job, subject, found, image, site_of(well).trace)


class PpTie(TieOptions):
    """Tie the wells to the P-P image, and make it zero phase and in units of reflectivity."""

    name = "pp_tie"
    mode = "pp"
    gives = ("vertical_image", "wells", "vertical_calibration")

    def run(self, job: Job, vertical_image: Section, wells: list, vertical_reach: np.ndarray | None = None) -> tuple:
        return self.calibrate(job, vertical_image, wells, vertical_reach, "pp_migrated")


class PsTie(TieOptions):
    """Tie the wells to the P-S image, and make it zero phase and in units of Δβ/β, a rise in Vs being a peak."""

    name = "tie"
    mode = "ps"
    gives = ("radial_image", "wells", "radial_calibration")

    def run(self, job: Job, radial_image: Section, wells: list, radial_reach: np.ndarray | None = None) -> tuple:
        return self.calibrate(job, radial_image, wells, radial_reach, "ps_weighted")


def _show(job: Job, title: str, found: WellTie, image: Section, trace: float) -> None:
    top, base = np.flatnonzero(found.weights)[[0, -1]]
    rows, match = slice(top, base + 1), found.match
    label = f"{NAMES[image.axis]} time (s)"
    wiggles = [
        Curve(name, v[rows], image.times[rows]) for name, v in (("Image", found.trace), ("Synthetic", found.synthetic))
    ]
    lags = np.arange(-round(0.08 / image.dt), round(0.08 / image.dt) + 1)
    pulses = {"As found": found.wavelet * found.turn.conj(), "After the tie": found.wavelet}
    pulses = [Curve(name, 1000 * lags * image.dt, np.fft.irfft(spectrum)[lags]) for name, spectrum in pulses.items()]
    drift = Curve("Shift", 1000 * match.shifts, match.knots + match.shifts)
    at, focus = round(trace), (top * image.dt, base * image.dt)
    left, right = image.data[max(at - 15, 0) : at + 1], image.data[at : at + 16]
    spliced = np.vstack([left, np.tile(found.synthetic, (5, 1)), right])
    extent = (-len(left) - 2, len(right) + 2, 0, float(image.times[-1]))
    job.show(
        title,
        Panel("Synthetic in the image", "Traces from the well", label, image=spliced, extent=extent, focus=focus),
        Panel("Image and synthetic", "Reflectivity", label, wiggles, y_down=True),
        Panel("Shift of the logs", "Shift (ms)", label, [drift], y_down=True),
        Panel("Wavelet", "Time (ms)", "Amplitude", pulses),
        caption="The five middle traces are the synthetic. "
        f"At CDP {image.line['cdp'][at]} the correlation is {found.correlation:.2f}. "
        f"The search scored {match.score:.2f}, where an unrelated log would reach {match.chance:.2f} at most.",
    )

"""Inversions of each stack by itself: P-P for impedance, and the P-S weighted stack for Vs."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field, model_validator

from .... import seismic
from ....storage.figures import Panel
from ....storage.model import Section
from ...step import Step
from ..calibration.register import Registration
from ..calibration.ties import Calibration
from .model import Model, logged_times, wells_of

if TYPE_CHECKING:
    from ....seismic.background import WellModel
    from ...job import Job

# ln: ln Vp, ln Vs and ln density, (3, trace, P-P sample); ln_vs: a Section in P-S time, or None with no P-S image;
# band: that of the P-P data, Hz; blind: `ln` at each well (well, 3, level) when that well is left out, or None;
# error: the deviation of ln Vp/Vs from a method that starts from the logs, whose fit to them proves nothing; or None
Rock = dict[str, Any]
_TYPICAL_CONTRAST = 0.04  # RMS of band-limited ln impedance or ln Vs, assumed where there is no well


class Stack(NamedTuple):
    """An image as contrasts, and the band in which they count."""

    contrasts: np.ndarray
    dt: float
    split: float
    high: float


def blind_tests(wells: WellModel | None, invert: Callable[[WellModel], np.ndarray]) -> np.ndarray | None:
    """The result at each well when the model is built from the others."""
    if wells is None or wells.places.size < 2:
        return None
    results = (invert(wells.without(k)) for k in range(wells.places.size))
    return np.array([[wells.at_wells(wells.flatten(part), 0)[k] for part in ln] for k, ln in enumerate(results)])


class Poststack(Step):
    domain = "section"
    gives = ("rock",)

    split_hz: float | None = Field(None, gt=0)
    """The P-P data count above this, and the model below. By default, where the data cease to follow the wells."""
    high_hz: float | None = Field(None, gt=0)
    """The top of the P-P band, by default chosen in the same way."""
    ps_split_hz: float | None = Field(None, gt=0)
    """The split for the P-S data, in P-S time."""
    ps_high_hz: float | None = Field(None, gt=0)
    """The top of the P-S band."""
    smoothing_m: float = Field(20, ge=0, le=1000)
    """The data are averaged along the layering over this distance."""
    scale: Literal["fit", "magnitude"] = "fit"
    """`fit` removes the wavelet and scales by least squares at the wells, so that noisy data count for less.
    `magnitude` is Ferguson's: one factor that matches the logs' mean spectral magnitude."""

    @model_validator(mode="after")
    def _bands_rise(self) -> Poststack:
        for low, high in ((self.split_hz, self.high_hz), (self.ps_split_hz, self.ps_high_hz)):
            if low and high and low >= high:
                raise ValueError(f"the split ({low:g} Hz) must be below the top of the band ({high:g} Hz)")
        return self

    def invert(self, stack: Stack, model: np.ndarray) -> np.ndarray:
        """The logarithm of impedance or of Vs, given the model's."""
        raise NotImplementedError

    def run(
        self,
        job: Job,
        model: Model,
        vertical_image: Section,
        vertical_calibration: Calibration | None = None,
        registration: Registration | None = None,
        radial_image: Section | None = None,
        radial_calibration: Calibration | None = None,
        shear_contrast: Section | None = None,
    ) -> Rock:
        pp, ps, wells = vertical_image, shear_contrast or radial_image, wells_of(model)
        kernels, low_pass = seismic.registration, seismic.inversion.low_pass
        start = model["trend"] + (wells.rock() if wells else 0)
        pp_stack = self._stack(job, "", pp, vertical_calibration, wells, start[0] + start[2], _logged(wells, 0))
        shares = np.array([1, 0, model["exponent"]], np.float32) / np.float32(1 + model["exponent"])
        ps_stack = to_ps = None
        if ps and registration:
            if radial_calibration is None:
                ps = ps.with_data(seismic.wavelet.rotate(ps.data, -registration["phase"]))
            to_ps = partial(kernels.to_ps_time, pp_dt=pp.dt, ps_times=registration["times"], ps_axis=ps.times)
            logged = to_ps(_logged(wells, int(wells.has_shear))) if wells else None
            ps_stack = self._stack(job, "ps_", ps, radial_calibration, wells, to_ps(start[1]), logged)
            del logged

        def both(ln: np.ndarray) -> tuple[list[np.ndarray], Section | None]:
            """Turn the model `ln` into the result. Returns what that adds to ln Vp and ln Vs, and ln Vs in P-S time."""
            impedance = self.invert(pp_stack, ln[0] + ln[2])
            ln_vs = self.invert(ps_stack, to_ps(ln[1])).astype(np.float32, copy=False) if ps_stack and to_ps else None
            for part in ln:
                part[:] = low_pass(part, pp.dt, pp_stack.split)
            impedance -= ln[0] + ln[2]
            for part, share in zip(ln, shares, strict=True):
                part += share * impedance
            impedance *= shares[0]
            if ln_vs is None or ps is None or registration is None:
                return [impedance], None
            added = seismic.splines.sample(ln_vs, registration["times"] / ps.dt)
            added = low_pass(added, pp.dt, pp_stack.high, pp_stack.high / 6) - ln[1]
            added *= registration["times"] <= ps.times[-1]
            ln[1] += added
            return [impedance, added], ps.with_data(ln_vs)

        def without(others: WellModel) -> np.ndarray:
            both(ln := model["trend"] + others.rock())
            return ln

        blind = blind_tests(wells, without)
        added, ln_vs = both(start)
        _show(job, pp, added, wells)
        return {"ln": start, "ln_vs": ln_vs, "band": [pp_stack.split, pp_stack.high], "blind": blind, "error": None}

    def _stack(
        self,
        job: Job,
        prefix: str,
        image: Section,
        calibration: Calibration | None,
        wells: WellModel | None,
        model: np.ndarray,
        logged: np.ndarray | None,
    ) -> Stack:
        """Choose the band, and scale the image to the wells: by one filter for the whole line."""
        kernels, dt = seismic.inversion, image.dt
        band = calibration["band"] if calibration else seismic.spectra.coherent_band(image.data, dt)
        split = getattr(self, f"{prefix}split_hz") or round(
            float(max(band[0], 2.0 if calibration else band[1] / 10)), 1
        )
        high = getattr(self, f"{prefix}high_hz") or round(max(float(band[1]), 2 * split), 1)
        job.chose(**{f"{prefix}split_hz": split, f"{prefix}high_hz": high})
        if split >= min(high, 0.5 / dt):
            job.warn(f"No frequency lies above {split:g} Hz, so the result is the model alone.", f"{prefix}split_hz")
            return Stack(np.zeros_like(image.data), dt, split, high)
        if wells is None or calibration is None or logged is None:
            detail = kernels.blimp(image.data, np.zeros_like(image.data), dt, split, high)
            level = seismic.wavelet.envelope(np.sqrt(np.mean(detail**2, axis=0)), 0.15 / dt)
            return Stack(image.data * (_TYPICAL_CONTRAST / level).astype(np.float32), dt, split, high)
        flat = seismic.structure.flatten(image.data, calibration["times"], dt)
        flat -= seismic.smoothing.smooth(flat, self.smoothing_m / image.spacing, 0)
        image = image.with_data(
            image.data - seismic.structure.unflatten(flat, calibration["times"], dt) * (image.data != 0)
        )
        del flat
        traces, logs, weights = (
            wells.at_wells(seismic.structure.flatten(values, calibration["times"], dt), width)
            for values, width in ((image.data, 60 / image.spacing), (model, 0), (logged * (image.data != 0), 0))
        )
        weights = np.clip(2 * seismic.smoothing.smooth(weights, 0.02 / dt) - 1, 0, 1)
        if self.scale == "fit":
            measured = image.axis == "pp" or wells.has_shear
            scale = kernels.fitted_scale(traces, logs, weights, dt, split, high, measured)
        else:
            scale = kernels.blimp_scale(traces, logs, weights, dt, split, high)
        return Stack(seismic.wavelet.convolve(image.data, np.atleast_1d(scale)), dt, split, high)


class Blimp(Poststack):
    """Band-limited impedance inversion: the integrated data above the split, and the model below it."""

    name = "blimp"

    def invert(self, stack: Stack, model: np.ndarray) -> np.ndarray:
        return seismic.inversion.blimp(stack.contrasts, model, stack.dt, stack.split, stack.high)


class Recursive(Poststack):
    """Work down each trace, contrast by contrast (Ferguson's 2.22). It adds no low frequencies: only a mean level."""

    name = "recursive"

    def invert(self, stack: Stack, model: np.ndarray) -> np.ndarray:
        ln = seismic.inversion.recursive(_between_samples(stack), 0.0)
        return (ln + np.mean(model - ln, axis=1, keepdims=True)).astype(np.float32)


class Constrained(Poststack):
    """Constrained linear inversion (Ferguson's 3.25), solved directly, with the low-frequency model as its guess."""

    name = "constrained"

    departure_percent: float | None = Field(None, ge=0, le=100)
    """The RMS departure from the guess that is allowed. By default the damping gives way at half the split."""

    def invert(self, stack: Stack, model: np.ndarray) -> np.ndarray:
        guess = seismic.inversion.low_pass(model, stack.dt, stack.split)
        contrasts = _between_samples(stack) + np.diff(guess)  # the data have lost the guess's band
        damping = (np.pi * stack.split * stack.dt) ** 2
        if self.departure_percent is not None:
            some = slice(None, None, max(1, len(guess) // 50))
            damping = seismic.inversion.damping_for(contrasts[some], guess[some], self.departure_percent / 100)
        return seismic.inversion.constrained(contrasts, guess, damping).astype(np.float32)


class SparseSpike(Poststack):
    """Sparse-spike inversion: the blockiest earth that fits the data and the low-frequency model."""

    name = "sparse_spike"

    sparsity: float = Field(0.1, gt=0, le=3)
    """The threshold on a spike, as a share of the data's RMS. More gives fewer beds."""
    iterations: int = Field(100, ge=1, le=5000)
    """Of the solver."""

    def invert(self, stack: Stack, model: np.ndarray) -> np.ndarray:
        contrasts, dt, split, high = stack
        return seismic.inversion.sparse_spike(contrasts, model, dt, split, high, self.sparsity, self.iterations)


def _show(job: Job, pp: Section, detail: list[np.ndarray], wells: WellModel | None) -> None:
    sections = zip(("Vp", "Vs"), (pp.with_data(100 * part, unit="%") for part in detail), strict=False)
    job.show(
        "What the data add to the model",
        *(Panel.of(title, section, colours="diverging", focus=logged_times(wells)) for title, section in sections),
        caption="Beds should be continuous. Broad blotches mean that the split is too low for the noise.",
    )


def _logged(wells: WellModel | None, log: int) -> np.ndarray | None:
    """Where, in P-P time, the sonic (0) or the shear log (1) was run, and an image can be scaled by it."""
    return wells and wells.unflatten(wells.blend(wells.measured[:, log]))


def _between_samples(stack: Stack) -> np.ndarray:
    """The contrasts in the band, between each sample and the next."""
    kernels, samples = seismic.inversion, stack.contrasts.shape[1]
    gain = kernels.pass_band(samples, stack.dt, stack.split, stack.high) * kernels.integrator(samples)
    return np.diff(seismic.wavelet.convolve(stack.contrasts, gain))

"""Joint inversion of P-P and P-S stacks, whole or by angle, for Vp, Vs and density.

The linear Bayesian model is that of Buland and Omre (2003), on flattened sections in P-P time. The unknown is the
earth's *departure* from the wells, and the data are the stacks' departures from themselves at the wells, so that
multiples and wavelet errors which the whole line shares cancel. The departure's variance is learned place by place
from the last solution (iterative reweighting), which draws it as compact bodies. That restores frequencies outside
the data's band, and with them the contrast of a thin bed.

Rock is (3, trace, level): ln Vp, ln Vs and ln density.
"""

from typing import NamedTuple

import numpy as np

from . import calibration, inversion, structure, wavelet
from .wavelet import convolve, smooth


class Wells(NamedTuple):
    """The wells, by level."""

    traces: np.ndarray
    """The position of each, in traces."""
    logs: np.ndarray
    """(well, 3, level)"""
    coverage: np.ndarray
    """(well, level): 1 where logged."""
    shares: np.ndarray
    """(well, trace, level): the weight of each well."""
    width: float
    """A well stands for the traces within about this many of it."""


class Observation(NamedTuple):
    """One stack: departure = trust × response * (weights · rock) + white noise of unit variance."""

    departure: np.ndarray
    weights: np.ndarray
    response: np.ndarray
    trust: np.ndarray
    persistence: np.ndarray
    """(trace, level): how much of the wells' seismic character is found there; 1 is all of it."""


def observe(flat: np.ndarray, live: np.ndarray, weights: np.ndarray, wells: Wells, dt: float) -> Observation:
    """Find a flattened stack's wavelet at the wells, and its noise along the line. `weights` is (3, level)."""
    samples = flat.shape[1]

    def at_wells(section: np.ndarray) -> np.ndarray:
        return np.array([structure.local_mean(section, trace, wells.width) for trace in wells.traces])

    logged = np.clip(2 * smooth(wells.coverage * (at_wells(live) > 0.8), 0.012 / dt) - 1, 0, 1)
    reflectivity = (weights * inversion.differentiate(wells.logs)).sum(1)
    pilots = at_wells(flat)
    synthetic = convolve(reflectivity, wavelet.least_squares(pilots, reflectivity, logged, dt).spectrum)
    gain = calibration.matching_gain(pilots, synthetic, logged, dt)
    flat, pilots = flat * gain, pilots * gain
    found = wavelet.least_squares(pilots, reflectivity, logged, dt)

    expected = np.einsum("wl,wxl->xl", pilots, wells.shares) * live
    level = wavelet.envelope(expected, 0.1 / dt)
    shared, total = (smooth(smooth(a * expected / level**2, 0.25 / dt), wells.width, 0) for a in (flat, expected))
    persistence = np.maximum(shared, 0) / np.maximum(total, 0.05)
    departure = (flat - persistence * expected) * live

    # What is typical of the line is noise; the median keeps the anomalies out of it.
    rough = departure - smooth(departure, 4 * wells.width, 0)
    energy = np.where(live, smooth(rough**2, 0.08 / dt), np.inf)
    typical = np.take_along_axis(np.sort(energy, 0), live.sum(0, keepdims=True) // 2, 0)[0]
    misfit = np.sum(((pilots - convolve(reflectivity, found.spectrum)) * logged) ** 2) / np.sum(logged**2)
    noise = np.sqrt(np.where(np.isfinite(typical), typical, misfit) + (0.01 if len(flat) > 4 else 1) * misfit)
    window = logged.max(0)
    resolution = wavelet.resolution_of(window, dt)
    colour = wavelet.power(rough / noise * window, dt, resolution) / np.sum(window**2)
    # An uncertain wavelet makes noise of the signal itself.
    doubt = np.minimum(found.variance, 1) * wavelet.power(pilots / noise * logged, dt, resolution) / np.sum(window**2)
    colour = colour + doubt + 0.01 * max(colour.max(), 1.0)
    whitened = convolve(departure / noise, colour**-0.5)
    # Some traces, as at the ends of the line, are noisier than the rest at all times.
    loudness = smooth(np.median(np.abs(whitened[:, window > 0.5 * window.max()]), axis=1) / 0.6745, wells.width / 2, 0)
    trust = (live / np.maximum(loudness / np.median(loudness), 1)[:, None]).astype(np.float32)
    derivative = 2j * np.pi * wavelet.frequencies(samples, 1.0)
    return Observation(
        (whitened * trust).astype(np.float32),
        (weights / noise).astype(np.float32),
        found.spectrum * derivative / np.sqrt(colour),
        trust,
        persistence,
    )


class Prior(NamedTuple):
    """How rock varies in the wells about its trend."""

    root: np.ndarray
    """A square root of the 3 × 3 covariance."""
    colour: np.ndarray
    """The power spectrum down a trace, of mean 1."""


def prior(wells: Wells, dt: float, split: float) -> Prior:
    """Measure the wells' variation above `split` Hz. Vs and density always keep some freedom of their own."""
    detail = (wells.logs - inversion.low_pass(wells.logs, dt, split)) * wells.coverage[:, None]
    covariance = np.einsum("wpl,wql->pq", detail, detail) / np.sum(wells.coverage**2)
    covariance = covariance * (0.6 + 0.4 * np.eye(3))  # another rock need not follow the wells' trend
    root = np.linalg.cholesky(covariance + 1e-7 * np.eye(3))
    root[np.diag_indices(3)] = np.maximum(np.diag(root), max(root[0, 0], 0.01) * np.array([1, 0.6, 0.2]))
    memory = np.clip(np.sum(detail[..., 1:] * detail[..., :-1]) / (np.sum(detail**2) + 1e-30), 0, 0.95)
    colour = 1 / np.abs(1 - np.sqrt(memory) * np.exp(2j * np.pi * wavelet.frequencies(detail.shape[-1], 1.0))) ** 2
    return Prior(root.astype(np.float32), colour / colour.mean())


def forward(observations: list[Observation], rock: np.ndarray) -> np.ndarray:
    """The whitened stacks (stack, trace, level) of a departure."""
    return np.array([o.trust * convolve(np.einsum("pl,pxl->xl", o.weights, rock), o.response) for o in observations])


def adjoint(observations: list[Observation], data: np.ndarray) -> np.ndarray:
    """The transpose of `forward`."""
    stacks = np.array([convolve(o.trust * d, o.response.conj()) for o, d in zip(observations, data, strict=True)])
    return np.einsum("spl,sxl->pxl", np.array([o.weights for o in observations]), stacks)


def solve(
    observations: list[Observation], data: np.ndarray, prior: Prior, scale: np.ndarray, iterations: int = 30
) -> np.ndarray:
    """The most likely departure, when its size is `scale` (trace, level) times the wells' own variation.

    Conjugate gradients in data space, on every trace at once.
    """

    def model(values: np.ndarray) -> np.ndarray:
        parts = np.tensordot(prior.root.T, adjoint(observations, values), 1)
        return np.tensordot(prior.root, scale * convolve(scale * parts, prior.colour), 1)

    def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.einsum("sxl,sxl->x", a, b)[:, None] + np.float32(1e-20)

    solution, residual, direction = np.zeros_like(data), data.copy(), data.copy()
    size = first = dot(residual, residual)
    for _ in range(iterations):
        image = direction + forward(observations, model(direction))
        step = size / dot(direction, image)
        solution += step * direction
        residual -= step * image
        size, last = dot(residual, residual), size
        if np.all(size <= 1e-4 * first + 1e-19):
            break
        direction = residual + size / last * direction
    return model(solution)


def invert(
    observations: list[Observation], prior: Prior, floor: np.ndarray, passes: int, gate: float, width: float
) -> tuple[np.ndarray, np.ndarray]:
    """Return the departure and its learned scale, which is never below `floor` (trace, level).

    Each pass takes the scale from the last solution, smoothed over `gate` samples and `width` traces.
    """
    data = np.array([o.departure for o in observations])
    scale = np.ones_like(floor, np.float32)
    departure = solve(observations, data, prior, scale)
    for _ in range(passes):
        parts = np.tensordot(np.linalg.inv(prior.root), departure, 1)
        energy = smooth(smooth((parts**2).sum(0), gate), width, 0)
        scale = np.sqrt(np.maximum(energy, 0) + floor**2).astype(np.float32)
        departure = solve(observations, data, prior, scale)
    return departure, scale

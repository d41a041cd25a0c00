"""Joint inversion of P-P and P-S stacks, whole or by angle, for Vp, Vs and density.

The linear Bayesian model is that of Buland and Omre (2003), on flattened sections in P-P time. The unknown is the
earth's *departure* from the wells, and the data are the stacks' departures from themselves at the wells, so that
multiples and wavelet errors which the whole line shares cancel. The departure's variance is learned place by place
from the last solution (iterative reweighting), which draws it as compact bodies. That restores frequencies outside
the data's band, and with them the contrast of a thin bed.

Rock is (3, trace, level): ln Vp, ln Vs and ln density.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from . import calibration, inversion, wavelet
from .background import WellModel
from .blocks import spans
from .smoothing import smooth
from .wavelet import convolve

Map = Callable[[Callable[[Any], np.ndarray], list[Any]], Iterable[np.ndarray]]
_MODEL_ERROR = 0.3  # of a departure's amplitude, from errors of wavelet, time and imaging
_ITERATIONS = 20
_LARGEST = 3.5  # a departure's deviation, in those of the wells; more would let frequencies outside the band run away


class Settings(NamedTuple):
    """Distances are in traces."""

    split: float
    """Hz. The wells' logs below this hold everywhere."""
    high: float
    """Hz. Their detail above this, which the data cannot check, is dropped."""
    passes: int
    smoothing: float
    radius: float
    """Within which the rock is taken to be a well's."""
    floor: float
    """The least departure expected, as a share of the variation down the wells."""


class Result(NamedTuple):
    """Sections in P-P time."""

    rock: np.ndarray
    change: np.ndarray
    """The departure of ln Vp/Vs."""
    error: np.ndarray
    """Its standard deviation."""
    persistence: float
    """How much of the wells' detail is kept at the logged levels, 0 to 1."""


class Observation(NamedTuple):
    """One stack: departure = trust × response * (weights · rock) + white noise of unit variance."""

    departure: np.ndarray
    weights: np.ndarray
    response: np.ndarray
    trust: np.ndarray
    persistence: np.ndarray
    """How much of the stack's character at the wells is found at each place; 1 is all of it."""


class Prior(NamedTuple):
    """How rock varies in the wells about its trend."""

    root: np.ndarray
    """A square root of the 3 × 3 covariance."""
    colour: np.ndarray
    """The power spectrum down a trace, of mean 1."""


def invert(
    stacks: Sequence[tuple[np.ndarray, np.ndarray]],
    wells: WellModel,
    trend: np.ndarray,
    settings: Settings,
    each: Map = map,
) -> Result | None:
    """Invert stacks, each an image in P-P time with the weights (3, level) of ln Vp, ln Vs and ln density in it.

    `trend` is what the model adds to the wells, and `each` may share the solving among workers.
    Returns None if no stack is live where the wells were logged.
    """
    dt, high = wells.dt, settings.high
    stride = max(min(int(settings.smoothing), len(wells.times) // 8), 1)  # nothing finer is left after the smoothing
    coarse, radius = wells._replace(places=wells.places / stride, times=wells.times[::stride]), settings.radius / stride
    observations = []
    for image, weights in stacks:
        live = smooth(coarse.flatten(image[::stride] != 0), 1) > 0.9
        flat = smooth(wells.flatten(image), settings.smoothing, 0)[::stride] * live
        logged = np.clip(2 * smooth(wells.coverage * (coarse.at_wells(live, radius) > 0.7), 0.012 / dt) - 1, 0, 1)
        if logged.sum() * dt > calibration.SHORTEST:
            observations.append(observe(flat, live, logged, weights, coarse, radius, high))
    if not observations:
        return None
    # Noise alone takes a little from the likeness to the wells, so only what falls well short of 1 counts.
    persistence = np.clip(1.3 * np.max([o.persistence for o in observations], axis=0), 0, 1).astype(np.float32)
    expected, floor = prior(wells, settings.split, high), np.hypot(settings.floor, 1 - persistence)
    data, scale = np.array([o.departure for o in observations]), np.ones_like(floor)
    departure = solve(observations, data, expected, scale, each)
    for _ in range(settings.passes):
        scale = _learned_scale(departure, expected, floor, dt, radius)
        departure = solve(observations, data, expected, scale, each)
    error = _error(observations, expected, scale, dt, radius, high, each)
    del observations, data

    low = inversion.low_pass(wells.logs, dt, settings.split)
    detail = inversion.low_pass(wells.logs, dt, high, high / 6) - low
    sections = np.empty((5, *wells.times.shape), np.float32)
    for span in spans(len(wells.times)):
        near, traces = wells.part(span), np.arange(len(wells.times))[span]
        own, kept, doubt = (_widened(a, stride, traces) for a in (departure, persistence, error))
        rock, own = near.unflatten(near.blend(low) + kept * near.blend(detail) + own), near.unflatten(own)
        # A thick change shows in the model's trend and in the departure, and must count once.
        added = trend[:, span]
        rock += added - np.clip(smooth(own, 0.08 / dt), np.minimum(added, 0), np.maximum(added, 0))
        sections[:, span] = [*rock, own[0] - own[1], near.unflatten(doubt)]
    return Result(sections[:3], sections[3], sections[4], float(persistence[:, wells.coverage.max(0) > 0.5].mean()))


def observe(
    flat: np.ndarray,
    live: np.ndarray,
    logged: np.ndarray,
    weights: np.ndarray,
    wells: WellModel,
    radius: float,
    high: float,
) -> Observation:
    """Find a flattened stack's wavelet where the wells are `logged` (well, level), and its noise along the line."""
    dt, pilots, frequency = wells.dt, wells.at_wells(flat, radius), wavelet.frequencies(flat.shape[1], wells.dt)
    reflectivity = (weights * inversion.differentiate(wells.logs)).sum(1)
    balanced = pilots / wavelet.envelope(np.sqrt((pilots**2).mean(0)), 0.08 / dt)
    synthetic = convolve(reflectivity, wavelet.statistical(balanced * logged, reflectivity * logged, dt))
    gain = calibration.matching_gain(pilots, synthetic, logged, dt)
    flat, pilots = flat * gain.astype(np.float32), pilots * gain
    found = wavelet.least_squares(pilots, reflectivity, logged, dt)
    # Least squares shrinks a wavelet by any error in the logs or their times, which would enlarge every departure.
    pulse = (
        found.spectrum
        / np.sqrt(np.maximum(found.coherence, 0.4))
        * inversion.roll_off(frequency, 1.15 * high, high / 6)
    )

    expected = wells.blend(pilots) * live
    level = wavelet.envelope(expected, 0.1 / dt)
    shared, total = (smooth(smooth(a * expected / level**2, 0.25 / dt), radius, 0) for a in (flat, expected))
    persistence = np.maximum(shared, 0) / np.maximum(total, 0.05)
    departure = flat - persistence * expected

    rough, window = (departure - smooth(departure, 4 * radius, 0)) * live, logged.max(0)
    misfit = np.sum(((pilots - convolve(reflectivity, found.spectrum)) * logged) ** 2) / np.sum(logged**2)
    noise = np.sqrt(_typical(smooth(rough**2, 0.08 / dt), live, misfit) + 0.01 * misfit + 1e-20)
    resolution = wavelet.resolution_of(window, dt)
    # An uncertain wavelet makes noise of the signal itself.
    doubt = np.minimum(found.variance, 1) * wavelet.power(pilots / noise * logged, dt, resolution)
    colour = (wavelet.power(rough / noise * window, dt, resolution) + doubt) / np.sum(window**2)
    whitening = (colour + 0.01 * max(colour.max(), 1.0)) ** -0.5
    whitened = convolve(departure / noise.astype(np.float32), whitening)
    trust = _trust(whitened, live, window, dt, radius)
    response = pulse * whitening * 2j * np.pi * frequency * dt
    data, weights, persistence = (v.astype(np.float32) for v in (whitened * trust, weights / noise, persistence))
    return Observation(data, weights, response, trust, persistence)


def _typical(energy: np.ndarray, live: np.ndarray, default: float) -> np.ndarray:
    """The median of the live traces at each level. What is typical of the line is noise; anomalies are not."""
    middle = np.take_along_axis(np.sort(np.where(live, energy, np.inf), 0), live.sum(0, keepdims=True) // 2, 0)[0]
    return np.where(np.isfinite(middle), np.abs(middle), default)


def _trust(whitened: np.ndarray, live: np.ndarray, window: np.ndarray, dt: float, radius: float) -> np.ndarray:
    """Less weight for traces that are noisy at all times, as at the ends of the line, and for model errors."""
    loudness = smooth(np.median(np.abs(whitened[:, window > 0.5 * window.max()]), axis=1), radius / 2, 0)
    trust = live / np.maximum(loudness / (np.median(loudness) + 1e-6), 1)[:, None]
    return (trust / np.sqrt(1 + _MODEL_ERROR**2 * np.abs(smooth((whitened * trust) ** 2, 0.02 / dt)))).astype(
        np.float32
    )


def _learned_scale(departure: np.ndarray, prior: Prior, floor: np.ndarray, dt: float, radius: float) -> np.ndarray:
    """The local size of the last solution. Only a body with quiet rock above and below it may exceed the wells'."""
    energy = (np.tensordot(np.linalg.inv(prior.root), departure, 1) ** 2).sum(0)
    scale = np.sqrt(np.maximum(smooth(smooth(energy, 0.006 / dt), 0.4 * radius, 0), 0) + floor**2)
    isolation = np.clip(2 - 2 * np.exp(smooth(np.log(scale), 0.06 / dt)), 0, 1)
    return np.minimum(scale, 1 + (_LARGEST - 1) * isolation).astype(np.float32)


def _widened(values: np.ndarray, stride: int, traces: np.ndarray) -> np.ndarray:
    """Values on every `stride`th trace, at these traces."""
    left, share = traces // stride, (traces % stride / stride).astype(np.float32)[:, None]
    return values[..., left, :] * (1 - share) + values[..., np.minimum(left + 1, values.shape[-2] - 1), :] * share


def prior(wells: WellModel, split: float, high: float) -> Prior:
    """Measure the wells' variation above `split` Hz."""
    detail = (wells.logs - inversion.low_pass(wells.logs, wells.dt, split)) * wells.coverage[:, None]
    covariance = np.einsum("wpl,wql->pq", detail, detail) / np.sum(wells.coverage**2)
    # Another rock need not follow the wells' trend, so the three keep some freedom of their own.
    root = np.linalg.cholesky(covariance * (0.6 + 0.4 * np.eye(3)) + 1e-7 * np.eye(3))
    root[np.diag_indices(3)] = np.maximum(np.diag(root), max(root[0, 0], 0.01) * np.array([1, 0.6, 0.7]))
    colour = 1 / (wavelet.frequencies(detail.shape[-1], wells.dt) ** 2 + (0.4 * high) ** 2)  # that of beds
    return Prior(root.astype(np.float32), colour / colour.mean())


def forward(observations: Sequence[Observation], rock: np.ndarray) -> np.ndarray:
    """The whitened stacks (stack, trace, level) of a departure."""
    return np.array([o.trust * convolve(np.einsum("pl,pxl->xl", o.weights, rock), o.response) for o in observations])


def adjoint(observations: Sequence[Observation], data: np.ndarray) -> np.ndarray:
    """The transpose of `forward`."""
    stacks = np.array([convolve(o.trust * d, o.response.conj()) for o, d in zip(observations, data, strict=True)])
    return np.einsum("spl,sxl->pxl", np.array([o.weights for o in observations]), stacks)


def solve(
    observations: Sequence[Observation], data: np.ndarray, prior: Prior, scale: np.ndarray, each: Map = map
) -> np.ndarray:
    """The most likely departure, when its size is `scale` (trace, level) times the wells' own variation.

    Each trace is solved alone, by conjugate gradients in data space.
    """

    blocks = [(data[:, span], scale[span], [o.trust[span] for o in observations]) for span in spans(len(scale))]
    bare = [o._replace(departure=np.zeros(0), trust=np.zeros(0), persistence=np.zeros(0)) for o in observations]
    return np.concatenate(list(each(partial(_conjugate_gradients, bare, prior), blocks)), axis=1)


def _conjugate_gradients(bare: Sequence[Observation], prior: Prior, block: tuple[Any, ...]) -> np.ndarray:
    data, scale, trusts = block
    observations = [o._replace(trust=trust) for o, trust in zip(bare, trusts, strict=True)]

    def model(values: np.ndarray) -> np.ndarray:
        parts = np.tensordot(prior.root.T, adjoint(observations, values), 1)
        return np.tensordot(prior.root, scale * convolve(scale * parts, prior.colour), 1)

    def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        return np.einsum("xn,xn->x", a, b)[:, None] + np.float32(1e-20)

    def stacks(rows: np.ndarray) -> np.ndarray:
        return rows.reshape(len(rows), len(data), -1).swapaxes(0, 1)

    residual = np.hstack(list(data))
    solution, direction, size = np.zeros_like(residual), residual.copy(), dot(residual, residual)
    earlier = np.empty((len(residual), _ITERATIONS, residual.shape[1]), residual.dtype)
    for k in range(_ITERATIONS):
        earlier[:, k] = residual / np.sqrt(size)
        image = direction + np.hstack(list(forward(observations, model(stacks(direction)))))
        step = size / dot(direction, image)
        solution += step * direction
        residual -= step * image
        # Left to themselves the residuals lose their orthogonality, and rounding grows ten thousand times.
        basis = earlier[:, : k + 1]
        residual -= ((basis @ residual[..., None]).swapaxes(1, 2) @ basis)[:, 0]
        size, last = dot(residual, residual), size
        direction = residual + size / last * direction
    return model(stacks(solution))


def _error(
    observations: Sequence[Observation],
    prior: Prior,
    scale: np.ndarray,
    dt: float,
    radius: float,
    high: float,
    each: Map,
) -> np.ndarray:
    """The posterior deviation of ln Vp/Vs, found by inverting a made-up earth and noise with the same statistics."""
    random = np.random.default_rng(0)
    parts = convolve(random.standard_normal((3, *scale.shape), np.float32), np.sqrt(prior.colour))
    earth = np.tensordot(prior.root, scale * parts, 1)
    data = forward(observations, earth) + random.standard_normal((len(observations), *scale.shape), np.float32)
    miss = inversion.low_pass(solve(observations, data, prior, scale, each) - earth, dt, high, high / 6)
    relative = smooth(smooth(((miss[0] - miss[1]) / np.sqrt(scale)) ** 2, 0.015 / dt), radius, 0)
    return np.sqrt(np.maximum(relative, 0) * scale)

"""Follow a section's layering, and move values between time and geological level.

A level is named by its time on one reference trace. `times[trace, level]` is the time (s) of that level on each trace.
"""

import numpy as np
from scipy import ndimage

from . import wavelet
from .wavelet import smooth


def sample(traces: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Each trace at its row of `positions` (fractional samples), by cubic spline. The end values hold beyond the ends."""
    traces, positions = np.atleast_2d(traces), np.atleast_2d(positions)
    spline = np.pad(ndimage.spline_filter1d(traces, 3, output=np.float32), ((0, 0), (1, 2)), "reflect")
    positions = np.clip(positions, 0, traces.shape[1] - 1).astype(np.float32)
    whole = np.floor(positions)
    f, g = positions - whole, 1 - positions + whole
    first = whole.astype(np.intp) + spline.shape[1] * np.arange(len(traces))[:, None]
    a, b, c, d = (spline.take(first + k) for k in range(4))
    return (a * g * g * g + b * (4 - 3 * f * f * (1 + g)) + c * (4 - 3 * g * g * (1 + f)) + d * f * f * f) / 6


def extend(at: np.ndarray, x: np.ndarray, y: np.ndarray, slope: float = 1.0) -> np.ndarray:
    """Linear interpolation of y(x) that goes on beyond the ends with the given slope."""
    return np.interp(at, x, y - slope * x) + slope * at


def invert(times: np.ndarray, dt: float, axis: np.ndarray | None = None) -> np.ndarray:
    """Turn a rising map, sampled every `dt`, into its inverse at the times `axis` (by default, the same samples)."""
    own = np.arange(times.shape[1]) * dt
    return np.array([extend(own if axis is None else axis, row, own) for row in times], np.float32)


def flatten(section: np.ndarray, times: np.ndarray, dt: float) -> np.ndarray:
    """The section by level, in which the layering is flat."""
    return sample(section, times / dt)


def unflatten(flat: np.ndarray, times: np.ndarray, dt: float) -> np.ndarray:
    """Values by level, back in time."""
    return sample(flat, invert(times, dt) / dt)


def follow(section: np.ndarray, dt: float, spacing: float, reference: int) -> np.ndarray:
    """Track every level of `section` (traces `spacing` m apart) from the trace `reference`, and return their times.

    Local dips are integrated outward. Their errors add up, so the result is then corrected against pilot traces
    that average ever longer stretches of the flattened section.
    """
    levels = np.arange(section.shape[1]) * dt
    if len(section) < 2 or not section.any():
        return np.tile(levels, (len(section), 1)).astype(np.float32)
    traces = (section / np.abs(section).max()).astype(np.float32)
    traces /= wavelet.envelope(traces, 0.2 / dt)
    period = 1 / wavelet.mean_frequency(traces, dt)
    gate = 2.5 * period / dt
    dips = _delays(traces[1:], traces[:-1], period, gate, 25 / spacing)
    times = np.tile(levels, (len(section), 1))
    for x in range(reference + 1, len(section)):
        times[x] = times[x - 1] + np.interp(times[x - 1], levels, dips[x - 1])
    for x in range(reference - 1, -1, -1):
        times[x] = times[x + 1] - np.interp(times[x + 1], levels, dips[x])
    for reach in (75, 200, 400, 600):  # m
        times = _rising(smooth(times - levels, gate / 2) + levels, dt)
        flat = flatten(traces, times, dt)
        times += _delays(flat, smooth(flat, max(reach / spacing, 2), 0), period, gate, 25 / spacing)
    times = _rising(times, dt)
    return np.array([extend(levels, times[reference], row) for row in times], np.float32)


def _delays(traces: np.ndarray, pilots: np.ndarray, period: float, gate: float, width: float) -> np.ndarray:
    """How much later (s) each trace is than its pilot, from their phase difference in gates of `gate` samples.

    Where the two do not cohere, the estimate falls back on longer gates and at last on the whole trace.
    """
    a, b = wavelet.analytic(traces), wavelet.analytic(pilots)
    product, energy = b * a.conj(), (np.abs(a) ** 2 + np.abs(b) ** 2) / 2 + 1e-6
    fit = np.abs(smooth(product, gate / 3)) / smooth(energy, gate / 3)
    product *= fit**4 / smooth(energy, gate)
    turn = np.exp(1j * np.angle(product.sum(1, keepdims=True)))  # a static moves the whole of one trace
    product = smooth(product * turn.conj(), width, 0)
    local = smooth(product, gate) + 0.2 * smooth(product, 3 * gate) + 0.01
    return (np.angle(turn) + np.angle(local)) * period / (2 * np.pi)


def _rising(times: np.ndarray, dt: float) -> np.ndarray:
    """Keep levels from crossing: no layer thins to less than a quarter."""
    ramp = np.arange(times.shape[1]) * dt / 4
    return np.maximum.accumulate(times - ramp, axis=1) + ramp


def local_mean(flat: np.ndarray, trace: float, width: float) -> np.ndarray:
    """The Gaussian-weighted mean of the traces about `trace`; `width` is in traces."""
    weights = np.exp(-0.5 * ((np.arange(len(flat)) - trace) / max(width, 0.3)) ** 2)
    return weights @ flat / weights.sum()

"""A robust, surface-consistent description of first-arrival times: a curve in offset plus a delay for each station."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.optimize import nnls

_TINY = 1e-30

# each(function, **columns) calls function(traces, **the columns' rows) on blocks of whole shots, and lists the results.
Each = Callable[..., list[Any]]


class Spread(NamedTuple):
    """Where each trace of the line was recorded."""

    shot: np.ndarray  # station indices
    receiver: np.ndarray
    offset: np.ndarray  # m, signed
    distance: np.ndarray  # m, from the charge


class Fit(NamedTuple):
    """time ≈ curve(distance) + source[shot] + receiver[receiver], in m and s."""

    knots: np.ndarray
    times: np.ndarray
    source: np.ndarray
    receiver: np.ndarray
    scatter: float  # the robust standard deviation of the picks about the fit

    def curve(self, distance: np.ndarray) -> np.ndarray:
        """The line's mean first arrival; straight beyond the picks."""
        slope = (self.times[-1] - self.times[-2]) / (self.knots[-1] - self.knots[-2])
        return np.interp(distance, self.knots, self.times) + slope * np.maximum(distance - self.knots[-1], 0)

    def predict(self, shot: np.ndarray, receiver: np.ndarray, distance: np.ndarray) -> np.ndarray:
        return self.curve(distance) + self.source[shot] + self.receiver[receiver]


def decompose(
    shot: np.ndarray, receiver: np.ndarray, distance: np.ndarray, time: np.ndarray, weight: np.ndarray
) -> Fit:
    """Fit picks by turns of weighted medians, which bear up to half of them being wrong. Some weight must be above 0.

    The curve is concave, as first arrivals are in any layered earth. Stations with no pick get no delay.
    """
    source, delay = np.zeros(shot.max() + 1), np.zeros(receiver.max() + 1)
    used = weight > 0
    shot, receiver, distance, time, weight = (v[used] for v in (shot, receiver, distance, time, weight))
    group = offset_classes(distance)
    mass = np.bincount(group, weight)
    centre = np.bincount(group, weight * distance) / mass
    knots = np.unique(np.r_[0, centre[centre > 1e-6], 1.001 * distance.max() + 1e-3])
    times = _concave(knots, centre, medians(group, time, weight, mass.size), mass)
    for _ in range(4):
        left = time - np.interp(distance, knots, times)
        source = medians(shot, left - delay[receiver], weight, source.size)
        delay = medians(receiver, left - source[shot], weight, delay.size, doubt=1.0)
        left = left - source[shot] - delay[receiver]
        level = np.interp(centre, knots, times) + medians(group, left, weight, mass.size)
        times = _concave(knots, centre, level + np.median(source[shot]) + np.median(delay[receiver]), mass)
        source, delay = source - np.median(source[shot]), delay - np.median(delay[receiver])
    left = time - np.interp(distance, knots, times) - source[shot] - delay[receiver]
    return Fit(knots, times, source, delay, spread(left, weight))


def offset_classes(distance: np.ndarray, count: int = 24) -> np.ndarray:
    """Number the traces by up to `count` classes of distance, narrow near the shot, where the curve bends."""
    return np.unique((count * np.sqrt(distance / (1.0001 * distance.max() + _TINY))).astype(int), return_inverse=True)[
        1
    ]


def _concave(knots: np.ndarray, distance: np.ndarray, time: np.ndarray, mass: np.ndarray) -> np.ndarray:
    """The rising, concave broken line nearest to the points, at `knots`."""

    def basis(x: np.ndarray) -> np.ndarray:
        bends = np.r_[distance[1:-1], np.inf]
        return np.column_stack([np.ones(x.size), -np.ones(x.size), np.minimum(x[:, None], bends) / knots[-1]])

    root, parts = np.sqrt(mass), np.zeros(0)
    for _ in range(3):
        parts = nnls(basis(distance) * root[:, None], time * root, maxiter=5000)[0]
        root = np.sqrt(mass * trust(time - basis(distance) @ parts, mass))
    return basis(knots) @ parts


def medians(group: np.ndarray, value: np.ndarray, weight: np.ndarray, size: int, doubt: float = 0.0) -> np.ndarray:
    """Return the weighted median of each of `size` groups, with a vote of weight `doubt` for 0."""
    group, value = np.r_[group, np.arange(size)], np.r_[value, np.zeros(size)]
    weight = np.r_[weight, np.full(size, doubt + 1e-6)]
    order = np.lexsort((value, group))
    mass = np.bincount(group, weight, size)
    return value[order][np.searchsorted(np.cumsum(weight[order]), np.cumsum(mass) - mass / 2)]


def spread(residual: np.ndarray, weight: np.ndarray) -> float:
    """Return the standard deviation that the weighted median of |residual| implies."""
    return 1.4826 * float(medians(np.zeros(residual.size, int), np.abs(residual), weight, 1)[0])


def trust(residual: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """Return Cauchy's weights: near 1 for ordinary residuals, near 0 for wild ones."""
    return 1 / (1 + (residual / (2.4 * spread(residual, weight) + 1e-5)) ** 2)


def follow(group: np.ndarray, residual: np.ndarray, weight: np.ndarray, half: int = 3) -> np.ndarray:
    """Return the running weighted median of residuals, over the 2 `half` + 1 nearest traces of the same group."""
    value, mass, member = (sliding_window_view(np.pad(v, half), 2 * half + 1) for v in (residual, weight, group))
    out = np.empty(group.size)
    for start in range(0, group.size, 1 << 14):  # in pieces, to bound the memory
        rows = slice(start, start + (1 << 14))
        values = np.pad(value[rows], ((0, 0), (0, 1)))  # with half a vote for 0
        votes = np.pad(mass[rows] * (member[rows] == group[rows, None]), ((0, 0), (0, 1)), constant_values=0.5)
        order = np.argsort(values, axis=1)
        total, each = np.cumsum(np.take_along_axis(votes, order, axis=1), axis=1), np.arange(len(values))
        out[rows] = values[each, order[each, np.argmax(total >= total[:, -1:] / 2, axis=1)]]
    return out

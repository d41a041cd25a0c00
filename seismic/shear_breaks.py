"""Shear head waves on the radial component: whether there are any, and their times.

They arrive inside the record, among reflections and ahead of the ground roll (Schafer, 1993, §5.3), so one trace does
not show them. An event is taken for one only if it

- is a straight front of rising energy at 1/6 to 2/3 of the P refractor's velocity, which converted P is not;
- starts later than the P head wave at zero offset, whereas ground roll leaves the shot at time 0;
- keeps one waveform over the offsets, at surface-consistent times, which dispersive waves do not.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from . import first_breaks, onsets, pilots
from .first_breaks import Picks
from .traveltimes import Each, Spread
from .weathering import Branch

_CLASSES = 40
_LARGEST_STATIC = 0.14  # s
_CELLS = 6  # to a period


class Search(NamedTuple):
    picks: Picks | None
    front: Branch | None  # the best candidate, even if it was turned down
    verdict: str
    panel: np.ndarray  # the mean rise in log energy, by class of distance and time
    distance: np.ndarray  # m, of the panel's rows
    step: float  # s, between its columns


def search(each: Each, spread: Spread, dt: float, period: float, p_wave: Branch, p_time: np.ndarray) -> Search:
    """Look for a shear head wave of about this `period`, behind P first arrivals at `p_time`."""
    cell = max(1, round(period / dt / _CELLS))
    rise = partial(_rise, dt=dt, period=period, cell=cell)
    group = np.unique((_CLASSES * spread.distance / (1.0001 * spread.distance.max())).astype(int), return_inverse=True)[
        1
    ]
    count = np.bincount(group)
    distance = np.bincount(group, spread.distance) / count
    panel = _total(each(partial(_summed, rise=rise), group=group, after=p_time), count.size) / count[:, None]
    front = _front(panel, distance, cell * dt, period, p_wave)
    picks, verdict = None, "no straight front follows the P arrivals"
    if front:
        picks, verdict = _follow(each, spread, dt, period, cell, front, p_time)
    if front and picks:
        used = spread.distance[picks.confidence > 0.5]
        slowness, intercept = np.polyfit(used, picks.fit.curve(used), 1)
        front = front._replace(slowness=float(slowness), intercept=float(intercept))
        if intercept < _least_intercept(p_wave, period):
            picks, verdict = None, "the only front leaves the shot with no delay, as ground roll does"
    return Search(picks, front, verdict, panel, distance, cell * dt)


def _least_intercept(p_wave: Branch, period: float) -> float:
    return max(1.3 * p_wave.intercept, period / 2)


def _rise(traces: np.ndarray, after: np.ndarray, dt: float, period: float, cell: int) -> np.ndarray:
    """Log of the energy in the period after each cell over that in the period before; 0 around the P arrival."""
    traces = onsets.condition(traces, dt, period)
    cells = traces[:, : traces.shape[1] // cell * cell].reshape(len(traces), -1, cell)
    width = max(2, round(period / dt / cell))
    energy = ndimage.uniform_filter1d((cells**2).mean(2), width, axis=1, origin=-(width // 2))
    level = np.log(np.maximum(energy, 0) + np.float32(1e-7))
    rise = np.pad(level[:, width:] - level[:, :-width], ((0, 0), (width, 0)))
    return rise.clip(-4, 4) * (np.arange(rise.shape[1]) * cell * dt > after[:, None] + 2 * period)


def _summed(
    traces: np.ndarray, group: np.ndarray, after: np.ndarray, rise: partial, window: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Each group that the block holds, and its sum of `rise`: whole, or at each trace's `window` of cells."""
    values = rise(traces, after)
    if window is not None:
        values = np.take_along_axis(np.pad(values, ((0, 0), (0, 1))), window.clip(0, values.shape[1]), axis=1)
    present, member = np.unique(group, return_inverse=True)
    return present, (member == np.arange(present.size)[:, None]).astype(np.float32) @ values


def _total(blocks: list[tuple[np.ndarray, np.ndarray]], size: int) -> np.ndarray:
    total = np.zeros((size, blocks[0][1].shape[1]))
    for present, sums in blocks:
        total[present] += sums
    return total


def _front(panel: np.ndarray, distance: np.ndarray, step: float, period: float, p_wave: Branch) -> Branch | None:
    """The late-starting straight line through the panel along which energy rises most, and at most offsets."""
    slowness = np.arange(1.5 * p_wave.slowness, 6 * p_wave.slowness, step / distance.max())
    intercept = np.arange(-period, 8 * _least_intercept(p_wave, period), step)
    time = intercept[:, None] + slowness[:, None, None] * distance
    cell = np.rint(time / step).astype(int)
    seen = (time > p_wave.time(distance) + 3 * period) & (cell < panel.shape[1] - 2 * _CELLS) & (distance > p_wave.near)
    values = panel[np.arange(distance.size), cell.clip(0, panel.shape[1] - 1)] * seen
    count = seen.sum(2)
    score = np.sqrt(values.clip(0)).sum(2) / np.maximum(count, 1) * (count >= max(4, distance.size / 4))
    steady = (values > 0.25 * score[..., None] ** 2).sum(2) >= 0.85 * count
    peaks = (score == ndimage.maximum_filter(score, 2 * _CELLS + 1)) & (score**2 > 0.4) & steady
    peaks[0] = peaks[:, -1] = False  # on the edge of the scan, it is the flank of something else
    peaks &= intercept > _least_intercept(p_wave, period) - period / 2
    if not peaks.any():
        return None
    i, j = np.unravel_index(np.argmax(score * peaks), score.shape)
    span = distance[seen[i, j]]
    return Branch(float(span[0]), float(span[-1]), float(slowness[i]), float(intercept[j]))


def _follow(
    each: Each, spread: Spread, dt: float, period: float, cell: int, front: Branch, p_time: np.ndarray
) -> tuple[Picks | None, str]:
    """Pick along a front: receivers by energy, which has no cycles to skip, then traces by onset and by waveform."""
    shot, receiver, _, distance = spread
    inside, step = front.holds(distance), cell * dt
    lags = np.arange(-round(_LARGEST_STATIC / step), round(_LARGEST_STATIC / step) + 1)
    centre = np.where(inside, np.rint(front.time(distance) / step), -lags.size).astype(int)
    around = partial(_around, lags=lags, rise=partial(_rise, dt=dt, period=period, cell=cell))
    stacks = _total(each(around, group=receiver, after=p_time, centre=centre), receiver.max() + 1)
    delay = step * lags[np.argmax(stacks * np.exp(-0.5 * (lags / lags[-1]) ** 2), axis=1)]
    start = front.time(distance) + delay[receiver] + period / 4
    found = first_breaks.joined(each(partial(onsets.find, dt=dt, period=period, reach=1.0), guide=start))
    if not found.clarity[inside].any():
        return None, "the front lies on dead traces"
    lead = first_breaks.guide(spread, found._replace(clarity=found.clarity * inside))
    time, confidence, fit = pilots.follow(each, spread, dt, period, lead.fit, lead.sign * inside, 0 * shot)
    if (share := np.mean(confidence[inside] > 0.5)) < 0.6:
        return None, f"the only front keeps its waveform on just {share:.0%} of the traces"
    return Picks(time, confidence, fit), "found"


def _around(
    traces: np.ndarray, group: np.ndarray, after: np.ndarray, centre: np.ndarray, lags: np.ndarray, rise: partial
) -> tuple[np.ndarray, np.ndarray]:
    return _summed(traces, group, after, rise, centre[:, None] + lags)

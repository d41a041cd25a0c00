"""Pseudo-shear traces: P-P and P-S reflections convolved into traces with S-S times (Grechka and Dewangan).

    SS(x3, x4) = ∬ PS(x1, x3) · conj PP(x1, x2) · PS(x2, x4) dx1 dx2

is, at each frequency, a product of three matrices whose rows are shots. It is taken one gate at a time.
P-S traces must have one polarity on both sides of the shot.
"""

from typing import NamedTuple

import numpy as np

from . import rays
from .filters import ramp
from .gates import Curve, Spread, balance, cut, delay, measure_moveout, paste

_APERTURE = 1.2  # the integral reaches this much beyond the legs of the farthest S-S ray
_EDGE = 0.25  # the share of the aperture that is tapered
_PERIOD = 3  # the transform's length over the gate's, which leaves room for what does not interfere constructively


class Gate(NamedTuple):
    """One reflector's zero-offset times at the positions `along`, and rough stacking velocities for its windows."""

    along: np.ndarray
    pp_time: np.ndarray
    ps_time: np.ndarray
    vp: float
    vps: float
    length: float
    """Of the P-S window, s. The P-P window covers the same beds."""

    def times(self, along: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        return np.interp(along, self.along, self.pp_time), np.interp(along, self.along, self.ps_time)

    def ss_time(self, along: np.ndarray | float) -> np.ndarray:
        pp, ps = self.times(along)
        return 2 * ps - pp


class Aperture(NamedTuple):
    """The longest offsets, in m, that a gate uses and gives."""

    pp: float
    ps: float
    ss: float


class _Leg(NamedTuple):
    """A matrix of the integral, (frequency, shot, station), for the data and for a flat, clean event like theirs."""

    data: np.ndarray
    ideal: np.ndarray
    curve: Curve


def aperture(gate: Gate, along: float, angle: float) -> Aperture:
    """Offsets for P legs up to `angle` degrees from the vertical. At 90°, `ss` is the critical offset."""
    pp, ss = (float(offset) for offset in _rough_rays(gate, along, np.sin(np.radians(angle)))[0])
    return Aperture(_APERTURE * pp, _APERTURE * (pp + ss) / 2, ss)


def add_event(
    gathers: np.ndarray,
    offsets: np.ndarray,
    bins: np.ndarray,
    pp: Spread,
    ps: Spread,
    gate: Gate,
    *,
    band: tuple[float, float],
    angle: float = 45.0,
    mix: float = 0.0,
) -> np.ndarray:
    """Add one gate's S-S event to `gathers` (offset, bin, time), and return the (offset, bin) cells that got it.

    `offsets` and `bins` are regular, in m; the time axis has the interval of `ps`; `band` is in Hz. A cell gets the
    event if its three legs were recorded and its P legs are within `angle` degrees of the vertical. Midpoints within
    `mix` m of a bin are averaged along the gate.
    """
    centre = float(bins.mean())
    reach = aperture(gate, centre, angle)
    ps = ps.select((ps.distance < reach.ps) & (np.abs(ps.receiver - centre) < np.ptp(bins) / 2 + reach.ss / 2 + mix))
    shots, receivers = np.unique(ps.source), np.unique(ps.receiver)
    pp = pp.select((pp.distance < reach.pp) & np.isin(pp.source, shots))
    if min(shots.size, receivers.size, np.unique(pp.receiver).size) < 3:
        return np.zeros(gathers.shape[:2], bool)

    step = 1 / (_PERIOD * gate.length)
    frequencies = np.arange(np.ceil(band[0] / step), band[1] / step) * step
    pp_leg, ps_leg = _pp_leg(pp, gate, centre, frequencies, shots), _ps_leg(ps, gate, centre, frequencies)
    ss, ps_offset = _shear_curve(pp_leg.curve, ps_leg.curve, pp.distance.max())
    longest = np.interp(np.sin(np.radians(angle)) / gate.vp, ps_leg.curve.slope[: ss.offset.size], ss.offset)
    left, right = _pairs(ps, receivers, Curve(ss.offset, ps_offset), longest)
    middle, offset = (receivers[left] + receivers[right]) / 2, receivers[right] - receivers[left]

    # The integral's Fresnel zone is about as wide as the spread, which turns the phase by an angle that varies with
    # offset. The ideal event, whose S-S time is known, shows by how much.
    found = _integral(pp_leg.data, ps_leg.data, shots, receivers)[:, left, right]
    ideal = _integral(pp_leg.ideal, ps_leg.ideal, shots, receivers)[:, left, right]
    found *= ideal.conj() / (np.abs(ideal) + 1e-30) * delay(frequencies, gate.ss_time(centre) - gate.ss_time(middle))

    spectra, live = _bin(found, offset, middle, offsets, bins, mix)
    live &= offsets[:, None] <= longest
    paste(gathers, ps.dt, gate.ss_time(bins) + ss(offsets)[:, None], 1.5 * gate.length, frequencies, spectra * live)
    return live


def _rough_rays(gate: Gate, along: float, sine: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
    """Offsets and moveouts, P-P first and S-S second, in the one layer that has the gate's times and velocities."""
    pp_time, ps_time = gate.times(along)
    gamma = 2 * ps_time / pp_time - 1
    square = ((1 + gamma) * gate.vps**2 - gate.vp**2) / gamma  # Vps² T = Vp² Tp + Vs² Ts, with one-way times
    vs = np.sqrt(np.clip(square, (0.6 * gate.vp / gamma) ** 2, (0.9 * gate.vp) ** 2))
    legs = [(v, t, np.arcsin(sine * v / gate.vp)) for v, t in ((gate.vp, pp_time), (vs, gamma * pp_time))]
    return np.array([v * t * np.tan(a) for v, t, a in legs]), np.array([t / np.cos(a) - t for _, t, a in legs])


def _rough_curve(gate: Gate, along: float, reach: float, converted: bool) -> Curve:
    """P-P or P-S moveout out to `reach`; a P-S ray is half a P-P ray and half an S-S ray."""
    offsets, moveouts = _rough_rays(gate, along, np.sin(np.radians(np.linspace(0, 88, 2000))))
    offset = np.linspace(0, 1.05 * reach, 100)
    legs = slice(1 + converted)
    return Curve(offset, np.interp(offset, offsets[legs].mean(axis=0), moveouts[legs].mean(axis=0)))


def _shear_curve(pp: Curve, ps: Curve, longest_pp: float) -> tuple[Curve, np.ndarray]:
    """S-S moveout from legs of equal slope, t = 2 t_ps - t_pp, and the P-S offset behind each of its points."""
    pp_offset = np.interp(ps.slope, pp.slope, pp.offset)
    kept = slice(max(int(np.searchsorted(pp_offset, longest_pp)), 2))
    offset = np.maximum.accumulate(2 * ps.offset - pp_offset)
    return Curve(offset[kept], (2 * ps.moveout - pp(pp_offset))[kept]), ps.offset[kept]


def _pp_leg(pp: Spread, gate: Gate, centre: float, frequencies: np.ndarray, shots: np.ndarray) -> _Leg:
    """The P-P matrix, with its receivers moved to where the shots are."""
    pp_time, ps_time = gate.times(centre)
    middle, reach, length = (pp.source + pp.receiver) / 2, pp.distance.max(), gate.length * float(pp_time / ps_time)
    rough = _rough_curve(gate, centre, reach, converted=False)
    curve, *windows = _follow(pp, gate.times(middle)[0], middle - centre, rough, length, frequencies)
    spectra, weight = (_gridded(values, pp, shots) for values in windows)

    # Without their moveout, neighbouring receivers can be averaged and not alias. Reciprocity fills gaps.
    receivers = np.unique(pp.receiver)
    width = max(1.5 * np.median(np.diff(receivers)), np.median(np.diff(shots)))
    near = np.maximum(1 - np.abs(receivers[:, None] - shots) / width, 0).astype(np.float32)
    spectra, weight = spectra @ near.astype(np.complex64), weight @ near
    spectra, weight = spectra + spectra.transpose(0, 2, 1), weight + weight.T
    spectra /= np.maximum(weight, 1e-3)

    offset = np.abs(shots - shots[:, None])
    size = _amplitude(spectra, offset, (weight > 1e-3) & (offset > 0), powers=(0, 2))
    flat = (weight > 1e-3) * _edge_taper(offset, reach) * delay(frequencies, curve(offset))
    relief = gate.times((shots + shots[:, None]) / 2)[0] - pp_time
    return _Leg(flat * spectra * delay(frequencies, relief), flat * size, curve)


def _ps_leg(ps: Spread, gate: Gate, centre: float, frequencies: np.ndarray) -> _Leg:
    pp_time, ps_time = gate.times(centre)

    def conversion_point(source: np.ndarray, receiver: np.ndarray) -> np.ndarray:
        return source + rays.conversion_point(receiver - source, gate.vp * pp_time / 2, 2 * ps_time / pp_time - 1)

    shots, receivers, reach = np.unique(ps.source), np.unique(ps.receiver), ps.distance.max()
    point, rough = conversion_point(ps.source, ps.receiver), _rough_curve(gate, centre, reach, converted=True)
    curve, *windows = _follow(ps, gate.times(point)[1], point - centre, rough, gate.length, frequencies)
    spectra, weight = (_gridded(values, ps, shots) for values in windows)

    offset = np.abs(receivers - shots[:, None])
    size = weight * _amplitude(spectra / np.maximum(weight, 1e-3), offset, weight > 0.5, powers=(1, 2, 3))
    flat = _edge_taper(offset, reach) * delay(frequencies, curve(offset))
    relief = gate.times(conversion_point(shots[:, None], receivers))[1] - ps_time
    return _Leg(flat * spectra * delay(frequencies, relief), flat * size, curve)


def _follow(
    spread: Spread, time: np.ndarray, point: np.ndarray, rough: Curve, length: float, frequencies: np.ndarray
) -> tuple[Curve, np.ndarray, np.ndarray]:
    """The moveout of the traces that reflect near `point` 0, and every trace's window along it, with its weight."""
    near = np.abs(point) <= max(0.2 * spread.distance.max(), np.quantile(np.abs(point), 0.25))
    curve = measure_moveout(spread.select(near), time[near], point[near], rough, length, frequencies)
    return curve, *balance(cut(spread.traces, spread.dt, time + curve(spread.distance), length, frequencies))


def _integral(pp: np.ndarray, ps: np.ndarray, shots: np.ndarray, receivers: np.ndarray) -> np.ndarray:
    """(frequency, x4, x3) for x4 <= x3. Rays reach x3 from shots behind it and x4 from shots ahead of it."""
    spacing = np.gradient(shots)
    share = np.minimum(spacing / np.median(spacing), 2)  # a shot beside a gap does not stand for the whole gap
    ps, behind = ps * share.astype(np.float32)[:, None], shots[:, None] < receivers
    return (ps * ~behind).transpose(0, 2, 1) @ (pp.conj() @ (ps * behind))


def _gridded(values: np.ndarray, spread: Spread, shots: np.ndarray) -> np.ndarray:
    """(..., trace) to (..., shot, receiver), with zeros where nothing was recorded."""
    receivers, column = np.unique(spread.receiver, return_inverse=True)
    grid = np.zeros((*values.shape[:-1], shots.size, receivers.size), values.dtype)
    grid[..., np.searchsorted(shots, spread.source), column] = values
    return grid


def _amplitude(spectra: np.ndarray, offset: np.ndarray, live: np.ndarray, powers: tuple[int, ...]) -> np.ndarray:
    """The event's amplitude as a polynomial in offset, from the power that neighbouring stations share."""
    shared = np.real(spectra[..., 1:] * spectra[..., :-1].conj()).sum(axis=0)
    both, scaled = live[:, 1:] & live[:, :-1], offset / offset[live].max(initial=1)
    classes = ((scaled[:, 1:] + scaled[:, :-1])[both] * 8).astype(np.intp)
    count = np.bincount(classes, minlength=17)
    size = np.sqrt(np.maximum(np.bincount(classes, shared[both], 17), 0) * count)  # times the count, as a weight
    terms = ((np.arange(17)[:, None] + 0.5) / 16) ** powers
    fit = np.linalg.lstsq(terms * count[:, None], size)[0]
    return np.maximum(scaled[..., None] ** powers @ fit, 0).astype(np.float32)


def _pairs(ps: Spread, receivers: np.ndarray, leg: Curve, longest: float) -> tuple[np.ndarray, ...]:
    """Indices of the receivers x4 <= x3 that each recorded a shot at least `leg(x3 - x4)` away, beyond the other."""
    index = np.searchsorted(receivers, ps.receiver)
    behind, ahead = np.zeros((2, receivers.size))
    np.maximum.at(behind, index, ps.receiver - ps.source)
    np.maximum.at(ahead, index, ps.source - ps.receiver)
    offset = receivers - receivers[:, None]
    return np.nonzero((offset >= 0) & (offset <= longest) & (leg(offset) < np.minimum(ahead[:, None], behind)))


def _bin(
    spectra: np.ndarray, offset: np.ndarray, middle: np.ndarray, offsets: np.ndarray, bins: np.ndarray, mix: float
) -> tuple[np.ndarray, np.ndarray]:
    """Mean spectra (frequency, offset, bin) of the pairs about each cell, and the cells that have any."""
    row = np.abs(offset[:, None] - offsets).argmin(axis=1)
    weights = np.maximum(1 - np.abs(middle[:, None] - bins) / max(mix, bins[1] - bins[0]), 0).astype(np.float32)
    fold = np.array([weights[row == k].sum(axis=0) for k in range(offsets.size)])
    total = np.stack([spectra[:, row == k] @ weights[row == k] for k in range(offsets.size)], axis=1)
    return total / np.maximum(fold, 0.25), fold >= 0.25


def _edge_taper(offset: np.ndarray, reach: float) -> np.ndarray:
    return (1 - ramp(offset, (1 - _EDGE) * reach, 1.02 * reach)).astype(np.float32)

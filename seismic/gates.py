"""Windows that follow one reflection through prestack traces, and the moveout that the traces show inside them.

Windows are held as spectra, with frequency as the first axis, so that moving one is a multiplication.
"""

from typing import NamedTuple

import numpy as np

from .filters import ramp

_CLASSES = 32  # of offset, in the search for residual moveout


class Spread(NamedTuple):
    """Live traces with their statics applied. Positions are along the line, in m; `distance` is the true offset."""

    traces: np.ndarray
    dt: float
    source: np.ndarray
    receiver: np.ndarray
    distance: np.ndarray

    def select(self, rows: np.ndarray) -> "Spread":
        return Spread(self.traces[rows], self.dt, self.source[rows], self.receiver[rows], self.distance[rows])


class Curve(NamedTuple):
    """Moveout (s) against offset (m), from zero offset up."""

    offset: np.ndarray
    moveout: np.ndarray

    def __call__(self, offset: np.ndarray) -> np.ndarray:
        return np.interp(np.abs(offset), self.offset, self.moveout)

    @property
    def slope(self) -> np.ndarray:
        """The ray parameter, which never falls with offset."""
        return np.maximum.accumulate(np.r_[0, np.gradient(self.moveout, self.offset, edge_order=2)[1:]])


def delay(frequencies: np.ndarray, time: np.ndarray) -> np.ndarray:
    """exp(-iωt) for every frequency and time."""
    phase = np.multiply.outer((-2 * np.pi * frequencies).astype(np.float32), time.astype(np.float32))
    return np.cos(phase) + 1j * np.sin(phase)


def power(spectra: np.ndarray) -> np.ndarray:
    """The energy of each window."""
    return (spectra.real**2 + spectra.imag**2).sum(axis=0)


def cut(traces: np.ndarray, dt: float, centre: np.ndarray, length: float, frequencies: np.ndarray) -> np.ndarray:
    """Spectra of tapered windows about the times `centre`, with time counted from there."""
    index, lag, taper = _window(centre, length, dt)
    samples = np.take_along_axis(traces, np.clip(index, 0, traces.shape[-1] - 1), axis=-1)
    samples *= (index >= 0) & (index < traces.shape[-1])
    spectra = np.tensordot(delay(frequencies, lag) * taper, samples, (1, -1))
    return spectra * delay(frequencies, np.rint(centre / dt) * dt - centre)


def paste(
    traces: np.ndarray, dt: float, centre: np.ndarray, length: float, frequencies: np.ndarray, spectra: np.ndarray
) -> None:
    """Add tapered windows to `traces`: the reverse of `cut`."""
    index, lag, taper = _window(centre, length, dt)
    spectra = spectra * delay(frequencies, centre - np.rint(centre / dt) * dt)
    samples = np.tensordot(spectra, delay(frequencies, -lag) * taper, (0, 0)).real
    samples *= (index >= 0) & (index < traces.shape[-1])
    index = np.clip(index, 0, traces.shape[-1] - 1)
    np.put_along_axis(traces, index, np.take_along_axis(traces, index, axis=-1) + samples, axis=-1)


def balance(spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Weighted windows of about unit energy, and the weights, which fall for windows far louder than most."""
    energy = power(spectra)
    usual = max(2 * float(np.quantile(energy, 0.75)), 1e-30)
    weight = (energy > 0) * (usual / np.maximum(energy, usual))
    return spectra * (weight / usual**0.5), weight


def measure_moveout(
    spread: Spread, time: np.ndarray, point: np.ndarray, rough: Curve, length: float, frequencies: np.ndarray
) -> Curve:
    """Add terms in x² and x⁴ to a reflection's `rough` moveout until short stretches of the line stack best.

    `time` is the zero-offset time at each trace's reflection `point`, and `length` is the window's.
    """
    reach = spread.distance.max()
    stretch = ((point - point.min()) * 10 / reach).astype(np.intp)
    classes = np.minimum(spread.distance * _CLASSES / reach, _CLASSES - 1).astype(np.intp)
    mean = np.bincount(classes, spread.distance, _CLASSES) / np.maximum(np.bincount(classes, minlength=_CLASSES), 1)
    curve = rough
    for spans in ((0.3, 0.0), (0.06, 0.12), (0.015, 0.04), (0.004, 0.012)):  # shares of the window's length
        spectra, _ = balance(cut(spread.traces, spread.dt, time + curve(spread.distance), length, frequencies))
        gathers = np.zeros((stretch.max() + 1, _CLASSES, frequencies.size), np.complex64)
        np.add.at(gathers, (stretch, classes), spectra.T)
        trials = np.reshape(np.meshgrid(*(np.unique(np.linspace(-s, s, 11)) * length for s in spans)), (2, -1))
        stacks = gathers.transpose(2, 0, 1) @ delay(frequencies, -_residual_shapes(mean / reach) @ trials)
        best = trials[:, power(stacks).sum(axis=0).argmax()]
        curve = Curve(curve.offset, curve.moveout + _residual_shapes(curve.offset / reach) @ best)
    return curve


def _residual_shapes(offset: np.ndarray) -> np.ndarray:
    """A parabola and a quartic that is nearly independent of it, for offsets from 0 to 1."""
    return np.stack([offset**2, offset**2 * (offset**2 - 0.9)], axis=1)


def _window(centre: np.ndarray, length: float, dt: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sample indices about each centre, their lags in s, and their taper."""
    lag = np.arange(-round(length / dt / 2), round(length / dt / 2) + 1)
    taper = 1 - ramp(np.abs(lag * dt), length / 4, length / 2)
    return np.rint(centre / dt).astype(np.intp)[..., None] + lag, lag * dt, taper.astype(np.float32)

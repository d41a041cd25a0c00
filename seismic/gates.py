"""Windows that follow one reflection through prestack traces, and the moveout that the traces show inside them.

Windows are held as spectra, with frequency as the first axis, so that moving one is a multiplication.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .filters import ramp

_CLASSES = 32  # of offset, in the search for a velocity


class Spread(NamedTuple):
    """Live traces with their statics applied. Positions are along the line, in m; `distance` is the true offset."""

    traces: np.ndarray
    dt: float
    source: np.ndarray
    receiver: np.ndarray
    distance: np.ndarray

    def select(self, rows: np.ndarray) -> "Spread":
        return Spread(self.traces[rows], self.dt, self.source[rows], self.receiver[rows], self.distance[rows])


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


def best_velocity(
    spread: Spread,
    time: np.ndarray,
    point: np.ndarray,
    moveout: Callable[[np.ndarray, float], np.ndarray],
    velocity: float,
    span: float,
    length: float,
    frequencies: np.ndarray,
) -> float:
    """The velocity, within a factor `span` of the one given, with which short stretches of a reflection stack best.

    `time` is the zero-offset time at each trace's reflection `point`; `moveout` takes offsets and a velocity.
    """
    reach = spread.distance.max()
    stretch = ((point - point.min()) * 10 / reach).astype(np.intp)
    classes = np.minimum(spread.distance * _CLASSES / reach, _CLASSES - 1).astype(np.intp)
    mean = np.bincount(classes, spread.distance, _CLASSES) / np.maximum(np.bincount(classes, minlength=_CLASSES), 1)
    for factor in (span, span**0.15):  # the second pass has its windows on the event
        centre = time + moveout(spread.distance, velocity)
        spectra, _ = balance(cut(spread.traces, spread.dt, centre, length, frequencies))
        gathers = np.zeros((stretch.max() + 1, _CLASSES, frequencies.size), np.complex64)
        np.add.at(gathers, (stretch, classes), spectra.T)
        trials = velocity * np.geomspace(1 / factor, factor, 41)
        early = moveout(mean, velocity)[:, None] - np.array([moveout(mean, trial) for trial in trials]).T
        velocity = float(trials[power(gathers.transpose(2, 0, 1) @ delay(frequencies, early)).sum(axis=0).argmax()])
    return velocity


def _window(centre: np.ndarray, length: float, dt: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sample indices about each centre, their lags in s, and their taper."""
    lag = np.arange(-round(length / dt / 2), round(length / dt / 2) + 1)
    taper = 1 - ramp(np.abs(lag * dt), length / 4, length / 2)
    return np.rint(centre / dt).astype(np.intp)[..., None] + lag, lag * dt, taper.astype(np.float32)

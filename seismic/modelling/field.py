"""Where the shots and the geophones stand, and what the ground does to each of them."""

from typing import NamedTuple

import numpy as np

from .spec import LineSpec

DATUM = 850.0  # m, the mean elevation of the receivers
_ORIGIN = 500_000.0 + 5_600_000.0j  # easting + i northing of the first receiver
_FAULTS = ("dead", "noisy", "reversed")


class Stations(NamedTuple):
    """Shots or receivers, in order along the line. Delays are in s, one way, from the datum: minus the statics."""

    along: np.ndarray
    x: np.ndarray
    y: np.ndarray
    elevation: np.ndarray
    p_delay: np.ndarray
    s_delay: np.ndarray
    gain: np.ndarray


class Field:
    """The surface of a line. `top_vp` and `top_vs` are the velocities of the rock that the hills are made of."""

    def __init__(self, spec: LineSpec, top_vp: float, top_vs: float) -> None:
        self.spec, self._top = spec, (top_vp, top_vs)
        rng = spec.random(1)
        self._grid = np.arange(spec.stations) * spec.receiver_interval
        self._height = 5.0 * spec.statics * _undulation(self._grid, (500, 3000), rng)
        self._weathering = 0.0025 * spec.statics * _undulation(self._grid, (100, 1200), rng)
        self._shear_weathering = 0.007 * spec.statics * _undulation(self._grid, (80, 800), rng)

        first = (spec.length - (spec.shots - 1) * spec.shot_interval) / 2
        first = (np.floor(first / spec.receiver_interval) + 0.5) * spec.receiver_interval  # between two receivers
        self.shots = self._stations(first + np.arange(spec.shots) * spec.shot_interval, spec.shot_skid, rng)
        self.receivers = self._stations(self._grid, 0.0, rng)
        pointing = spec.azimuth if spec.geophone_azimuth is None else spec.geophone_azimuth
        self.geophone_azimuths = pointing + spec.geophone_scatter * rng.standard_normal(spec.stations)
        self.horizontal_gain = self.receivers.gain * np.exp(0.15 * spec.noise * rng.standard_normal(spec.stations))
        self.vertical_faults, self.horizontal_faults = _faults(spec, rng), _faults(spec, rng)

    def position(self, along: np.ndarray, skid: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
        """Easting and northing, to the centimetre, of points `skid` m to the right of the line."""
        right = skid + self.spec.crookedness * np.sin(2 * np.pi * along / 1500)
        point = _ORIGIN + (right + 1j * along) * np.exp(-1j * np.radians(self.spec.azimuth))
        return np.round(point.real, 2), np.round(point.imag, 2)

    def elevation(self, along: np.ndarray) -> np.ndarray:
        return np.round(DATUM + np.interp(along, self._grid, self._height), 2)

    def spread(self, shot: int) -> np.ndarray:
        """Indices of the receivers that record a shot."""
        spec = self.spec
        first = int(np.ceil(self.shots.along[shot] / spec.receiver_interval)) - spec.channels // 2
        return min(max(first, 0), spec.stations - spec.channels) + np.arange(spec.channels)

    def _stations(self, along: np.ndarray, skid: float, rng: np.random.Generator) -> Stations:
        elevation = self.elevation(along)
        weathering, shear = (np.interp(along, self._grid, w) for w in (self._weathering, self._shear_weathering))
        p_jitter, s_jitter = self.spec.statics * rng.standard_normal((2, along.size)) * [[0.001], [0.003]]
        p_delay = (elevation - DATUM) / self._top[0] + self.spec.weathering + weathering + p_jitter
        s_delay = (elevation - DATUM) / self._top[1] + 3 * weathering + shear + s_jitter
        gain = np.exp(0.2 * self.spec.noise * rng.standard_normal(along.size))
        return Stations(along, *self.position(along, skid), elevation, p_delay, s_delay, gain)


def _undulation(along: np.ndarray, wavelengths: tuple[float, float], rng: np.random.Generator) -> np.ndarray:
    """A smooth random curve with zero mean and a deviation near 1."""
    waves = np.geomspace(*wavelengths, 12)[:, None]
    curve = np.sin(2 * np.pi * (along / waves + rng.random(waves.shape))).sum(axis=0) / np.sqrt(waves.size / 2)
    return curve - curve.mean()


def _faults(spec: LineSpec, rng: np.random.Generator) -> dict[int, str]:
    """Receiver index to fault, for about one station in thirty."""
    stations = rng.permutation(spec.stations)[: round(spec.stations / 30) if spec.bad_stations else 0]
    return {int(station): _FAULTS[i % len(_FAULTS)] for i, station in enumerate(stations)}

"""Where two lines cross, and how their traces disagree there."""

from typing import NamedTuple

import numpy as np

_LEAST_SINE = 0.1  # lines that meet at under 6° run side by side, and have no one crossing
_MOST_VERTICES = 500


class Mistie(NamedTuple):
    """The second trace is the first one, later by `shift` (s), turned by `phase` (degrees) and scaled by `gain`."""

    shift: float
    phase: float
    gain: float
    correlation: float


def crossings(first: np.ndarray, second: np.ndarray) -> list[tuple[int, int]]:
    """The nearest bin of each line at each crossing. A line is (bin, 2): x and y."""
    knots = [
        np.linspace(0, len(line) - 1, min(len(line), _MOST_VERTICES)).round().astype(int) for line in (first, second)
    ]
    a, b = (line[at] @ np.array([1, 1j]) for line, at in zip((first, second), knots, strict=True))
    along_a, along_b, between = np.diff(a)[:, None], np.diff(b)[None], b[None, :-1] - a[:-1, None]
    cross = np.imag(along_a.conj() * along_b)
    cross = np.where(np.abs(cross) > _LEAST_SINE * np.abs(along_a * along_b), cross, np.nan)
    shares = [np.imag(between.conj() * along) / cross for along in (along_b, along_a)]
    found = []
    for i, j in np.argwhere((np.abs(shares[0] - 0.5) <= 0.5 + 1e-9) & (np.abs(shares[1] - 0.5) <= 0.5 + 1e-9)):
        ends = zip(knots, (i, j), shares, strict=True)
        found.append(tuple(round(float(at[k] + share[i, j] * (at[k + 1] - at[k]))) for at, k, share in ends))
    return list(dict.fromkeys(found))  # type: ignore[arg-type]


def mistie(first: np.ndarray, second: np.ndarray, dt: float, most: float = 0.2) -> Mistie:
    """The shift is at the peak of the cross-correlation's envelope, within `most` s; the phase is its own there."""
    size, fine = 2 * max(len(first), len(second)), 16
    spectrum = np.fft.rfft(second, size) * np.fft.rfft(first, size).conj()
    analytic = 2 * fine * np.fft.ifft(spectrum, fine * size)
    lags = np.fft.fftfreq(fine * size, 1 / (size * dt))
    best = np.argmax(np.abs(analytic) * (np.abs(lags) <= most))
    norms = [max(float(np.linalg.norm(trace)), 1e-30) for trace in (first, second)]
    correlation = min(float(np.abs(analytic[best])) / (norms[0] * norms[1]), 1.0)
    return Mistie(float(lags[best]), float(np.angle(analytic[best], deg=True)), norms[1] / norms[0], correlation)

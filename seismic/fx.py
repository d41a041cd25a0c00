"""FX deconvolution (Canales, 1984; Gulunay, 1986): keep what neighbouring traces predict."""

import numpy as np
from scipy import fft

from .jit import kernel

DAMPING = 1e-3  # share of the zero lag added to the normal equations


def fx_decon(
    section: np.ndarray, interval: float, high: float, *, window: float = 0.4, traces: int = 40, length: int = 4
) -> np.ndarray:
    """Remove random noise from evenly spaced traces, and everything above `high` Hz.

    Filters of `length` traces, predicting both ways, are designed in windows of `window` seconds by
    `traces` traces. A least-squares prediction shrinks an event by its share of the noise, so what the
    first prediction leaves is predicted again and added back (Tukey's twicing), which squares the loss.
    Muted samples stay zero.
    """
    count, samples = section.shape
    length = min(length, min(count, traces) // 3)
    if length < 1:
        return section.astype(np.float32)
    hop = fft.next_fast_len(int(np.clip(round(window / interval / 2), 2, max(samples, 2))), real=True)
    windows = -(-samples // hop) + 1
    padded = np.zeros((count, (windows + 1) * hop), np.float32)
    padded[:, hop : hop + samples] = section
    taper = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop)).astype(np.float32)
    kept = min(int(high * 2 * hop * interval) + 1, hop + 1)
    out = np.zeros_like(padded)
    for start in range(0, windows * hop, hop):
        piece = slice(start, start + 2 * hop)
        spectra = np.ascontiguousarray(fft.rfft(padded[:, piece] * taper)[:, :kept].T)
        _predict(spectra, min(traces, count), length)
        out[:, piece] += fft.irfft(spectra.T, 2 * hop) * taper
    return out[:, hop : hop + samples] * (section != 0)


@kernel
def _predict(spectra: np.ndarray, traces: int, length: int) -> None:
    """Replace each row, one frequency along the line, by its predictable part."""
    count = spectra.shape[1]
    designs = max(2 * count // traces - 1, 1)
    sums = np.zeros((length + 1, count + 1), np.complex128)
    normal = np.zeros((length + 1, length + 1), np.complex128)
    filters = np.zeros((designs + 1, length), np.complex64)
    taps = np.zeros((length, count), np.complex64)
    left, found = np.zeros(count + 2 * length, np.complex64), np.zeros(count, np.complex64)
    step = max(count - traces, 1) / max(designs - 1, 1)
    for row in spectra:
        for lag in range(length + 1):
            for x in range(count - lag):
                sums[lag, x + 1] = sums[lag, x] + row[x + lag] * row[x].conjugate()
        for design in range(designs):
            _design(sums, min(int(design * step + 0.5), count - traces), traces, normal, filters[design])
        for x in range(count):
            at = min(max((x - traces / 2) / step, 0.0), designs - 1.0)
            before, share = int(at), np.float32(at - int(at))
            for k in range(length):
                taps[k, x] = filters[before, k] + share * (filters[before + 1, k] - filters[before, k])
            left[length + x], row[x] = row[x], 0
        for _ in range(2):
            _both_ways(left, taps, found)
            for x in range(count):
                row[x] += found[x]
                left[length + x] -= found[x]


@kernel
def _design(sums: np.ndarray, first: int, traces: int, normal: np.ndarray, taps: np.ndarray) -> None:
    """The filter of least forward and backward error in one window, from running sums of lagged products."""
    length = len(taps)
    span = traces - length
    for i in range(length + 1):
        for j in range(i, length + 1):
            forward, backward = first + length - j, first + i
            value = sums[j - i, forward + span] - sums[j - i, forward]
            value += sums[j - i, backward + span] - sums[j - i, backward]
            normal[i, j], normal[j, i] = value.conjugate(), value
    damping = DAMPING * normal[0, 0].real + 1e-12 * sums[0, -1].real + 1e-300
    for i in range(1, length + 1):
        normal[i, i] += damping
    for i in range(1, length + 1):  # Gauss-Jordan; column 0 is the right-hand side
        scale = 1 / normal[i, i].real
        for j in range(1, length + 1):
            if j != i:
                ratio = normal[j, i] * scale
                normal[j, 0] -= ratio * normal[i, 0]
                for k in range(i + 1, length + 1):
                    normal[j, k] -= ratio * normal[i, k]
    for i in range(length):
        taps[i] = normal[i + 1, 0] * (1 / normal[i + 1, i + 1].real)


@kernel
def _both_ways(padded: np.ndarray, taps: np.ndarray, found: np.ndarray) -> None:
    """The mean of the predictions from the left and from the right; near an end, the one that there is."""
    length, count = taps.shape
    for x in range(count):
        forward = backward = np.complex64(0)
        for k in range(length):
            forward += taps[k, x] * padded[length + x - k - 1]
            backward += taps[k, x].conjugate() * padded[length + x + k + 1]
        if x < length:
            forward = backward
        elif x >= count - length:
            backward = forward
        found[x] = np.float32(0.5) * (forward + backward)

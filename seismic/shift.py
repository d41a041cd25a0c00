"""Time shifts by fractions of a sample, and their measurement by cross-correlation."""

import numpy as np

from .jit import kernel

TAPS, PHASES = 8, 256


def _sinc_table() -> np.ndarray:
    """Least-squares interpolators for each fraction of a sample, true to 1 % up to 0.65 of the Nyquist frequency."""
    taps = np.arange(TAPS) - (TAPS // 2 - 1)
    wanted = np.sinc(0.66 * (taps[:, None] - np.arange(PHASES + 1) / PHASES))
    table = np.linalg.solve(np.sinc(0.66 * (taps[:, None] - taps)), wanted).T
    return np.ascontiguousarray(np.where(np.abs(table) < 1e-9, 0, table), np.float32)


SINC = _sinc_table()


def shift(traces: np.ndarray, dt: float, shifts: np.ndarray) -> np.ndarray:
    """Delay each trace by its shift (s); a negative one moves events earlier. Zeros come in at the ends."""
    out = np.zeros(traces.shape, np.float32)
    _shift(np.ascontiguousarray(traces, np.float32), -np.asarray(shifts, np.float64) / dt, SINC, out)
    return out


@kernel
def _shift(traces: np.ndarray, ahead: np.ndarray, table: np.ndarray, out: np.ndarray) -> None:
    samples = traces.shape[1]
    for i in range(len(traces)):
        whole = int(np.floor(ahead[i]))
        weights = table[int((ahead[i] - whole) * PHASES + 0.5)]
        for tap in range(TAPS):
            lag = whole + tap - (TAPS // 2 - 1)
            first, count = max(-lag, 0), samples - abs(lag)
            if count > 0 and weights[tap] != 0:
                source, target, weight = traces[i, first + lag :], out[i, first:], weights[tap]
                for j in range(count):
                    target[j] += weight * source[j]


def correlate(traces: np.ndarray, pilots: np.ndarray, lags: int) -> np.ndarray:
    """Each trace against its pilot, for delays of the trace from -`lags` to `lags` samples."""
    out = np.zeros((len(traces), 2 * lags + 1), np.float32)
    _correlate(np.ascontiguousarray(traces, np.float32), np.ascontiguousarray(pilots, np.float32), out)
    return out


@kernel
def _correlate(traces: np.ndarray, pilots: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(traces)):
        for k in range(out.shape[1]):
            lag = k - out.shape[1] // 2
            trace, pilot, total = traces[i, max(lag, 0) :], pilots[i, max(-lag, 0) :], np.float32(0)
            for j in range(traces.shape[1] - abs(lag)):
                total += trace[j] * pilot[j]
            out[i, k] = total


def best_lags(correlations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The delay (samples) and the height of the highest peak of each row; no delay where nothing is positive."""
    rows = np.arange(len(correlations))
    top = correlations[:, 1:-1].argmax(axis=1) + 1
    before, peak, after = (correlations[rows, top + k].astype(float) for k in (-1, 0, 1))
    step = np.clip((after - before) / np.maximum(2 * (2 * peak - before - after), 1e-30), -1, 1)
    return np.where(peak > 0, top + step - correlations.shape[1] // 2, 0.0), peak + (after - before) * step / 4

"""Station delays from the correlations of traces with their stack. Delays are in samples, positive when late."""

import numpy as np
from scipy import ndimage, sparse

from .shift import best_lags

MIX = np.array([0.3, 0.7, 1.0, 0.7, 0.3], np.float32)  # of neighbouring bins in a pilot


def sum_by(index: np.ndarray, rows: np.ndarray, count: int) -> np.ndarray:
    """The sums of the `rows` that share an `index`, from 0 to `count` - 1."""
    ones = np.ones(len(index), np.float32)
    return sparse.csr_array((ones, (index, np.arange(len(index)))), (count, len(index))) @ rows


def mixed(sums: np.ndarray) -> np.ndarray:
    """Each bin with a share of its neighbours."""
    return ndimage.convolve1d(sums, MIX, axis=0, mode="constant")


def station_delays(correlations: np.ndarray, station: np.ndarray, count: int) -> np.ndarray:
    """The peak of each station's summed correlations. A far peak must be clearly higher than a near one to win."""
    sums = sum_by(station, correlations, count)
    delays = best_lags(sums * (1 - 0.25 * np.linspace(-1, 1, sums.shape[1]) ** 2))[0]
    live = sums.any(axis=1)
    return (delays - np.median(delays[live])) * live if live.any() else delays

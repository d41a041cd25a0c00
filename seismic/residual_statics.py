"""Station delays from the correlations of traces with their stack. Delays are in samples, positive when late."""

import numpy as np
from scipy import ndimage, sparse

from .shift import best_lags

MIX = np.array([0.3, 0.7, 1.0, 0.7, 0.3], np.float32)  # of neighbouring bins in a pilot


def picker(index: np.ndarray, count: int) -> sparse.csr_array:
    """The matrix that sums rows by their `index`."""
    return sparse.csr_array((np.ones(len(index), np.float32), (index, np.arange(len(index)))), (count, len(index)))


def mixed(sums: np.ndarray) -> np.ndarray:
    return ndimage.convolve1d(sums, MIX, axis=0, mode="constant")


def station_delays(correlations: np.ndarray, station: np.ndarray, count: int) -> np.ndarray:
    """The peak of each station's summed correlations. A far peak must be clearly higher than a near one to win."""
    sums = picker(station, count) @ correlations
    delays = best_lags(sums * (1 - 0.25 * np.linspace(-1, 1, sums.shape[1]) ** 2))[0]
    live = sums.any(axis=1)
    return (delays - np.median(delays[live])) * live if live.any() else delays

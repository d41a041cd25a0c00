"""The dips of the coherent events in a stack, which tell a migration how steep it must go."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

_PATCH = (32, 0.3)  # bins, seconds
_COHERENT = 0.4  # semblance; noise of a narrow band reaches 0.35


def patch_dips(section: np.ndarray, dt: float, spacing: float, velocity: np.ndarray) -> np.ndarray:
    """The size of the strongest dip, in degrees, in each patch of an unmigrated (bin, time) section that has one.

    `velocity` is the interval migration velocity at each sample, in m/s.
    """
    width, length = min(_PATCH[0], section.shape[0]), min(round(_PATCH[1] / dt), section.shape[1])
    patches = sliding_window_view(section, (width, length))[:: max(1, width // 2), :: max(1, length // 2)]
    window = np.outer(np.hanning(width + 2)[1:-1], np.hanning(length + 2)[1:-1]).astype(np.float32)
    f, sines = fft.rfftfreq(length, dt), np.linspace(-0.96, 0.96, 49)
    found = []
    for row in range(patches.shape[1]):
        live = patches[:, row][(patches[:, row] != 0).mean(axis=(1, 2)) > 0.8]
        power = np.abs(fft.fft(fft.rfft(live * window), 4 * width, axis=1)) ** 2
        slope = 2 * sines / velocity[row * max(1, length // 2) + length // 2]
        k = np.rint(-np.outer(slope, f) * spacing * 4 * width).astype(int) % (4 * width)
        along = power[:, k, np.arange(f.size)].sum(axis=2)
        semblance = along / (power.sum(axis=(1, 2))[:, None] / 6 + 1e-30)  # a plane event fills 6 of the k samples
        # An aliased flat event scores at steep dips too, so a dip must beat the flat one clearly.
        best = (semblance * (1 - 0.2 * np.abs(sines))).argmax(axis=1)
        found.append(np.abs(sines[best[semblance.max(axis=1) > _COHERENT]]))
    return np.degrees(np.arcsin(np.concatenate(found)))

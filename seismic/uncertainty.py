"""The error of an inverted Vp/Vs section, from what can be measured without knowing the truth."""

from collections.abc import Sequence

import numpy as np

from .background import WellModel
from .inversion import differentiate, low_pass
from .smoothing import smooth

_UNLOGGED = 0.035  # the least error of a trend that no log supports


def vpvs_error(
    flat: np.ndarray,
    wells: WellModel,
    band: Sequence[float],
    spacing: float,
    own: np.ndarray | None = None,
    blind: np.ndarray | None = None,
) -> np.ndarray:
    """The standard deviation (trace, level) of ln Vp/Vs, given flattened, up to the top of the `band` (Hz).

    Independent parts add in squares:

    - the inversion's `own` estimate or, if it has none, the misfit at the wells and the scatter along beds;
    - the misfit of `blind` results (well, level), which takes over from those with distance, if it is larger;
    - an error of time, wherever Vp/Vs changes with time;
    - the unknown trend, where no shear log was measured.
    """
    dt, (_, high) = wells.dt, band
    flat = low_pass(flat, dt, high, high / 6)
    logs = low_pass(wells.logs[:, 0] - wells.logs[:, 1], dt, high, high / 6)
    logged = np.clip(wells.measured[:, :2].min(1), 0, 1)

    def misfit(found: np.ndarray) -> np.ndarray:
        """The running mean square by level, which tends to the overall mean where nothing was logged."""
        squares = (low_pass(found, dt, high, high / 6) - logs) ** 2 * logged
        overall = squares.sum() / max(logged.sum(), 1e-9)
        return (smooth(squares.sum(0), 0.12 / dt) + 0.2 * overall) / (smooth(logged.sum(0), 0.12 / dt) + 0.2)

    if own is None:
        scatter = smooth(smooth((flat - smooth(flat, 200 / spacing, 0)) ** 2, 0.04 / dt), 100 / spacing, 0)
        variance = scatter + misfit(wells.at_wells(flat, 100 / spacing))
    else:
        variance = own**2
    if blind is not None:
        distance = np.abs(np.arange(len(flat))[:, None] - wells.places).min(1, keepdims=True)
        apart = np.diff(np.sort(wells.places)).mean() + 1
        variance = np.maximum(variance, misfit(blind) * np.minimum(distance / apart, 1))
    variance = variance + smooth((differentiate(flat) / dt) ** 2, 0.004 / dt) * _timing(wells, spacing, high) ** 2
    unlogged = 1 - np.clip(smooth(logged.max(0), 0.03 / dt), 0, 1)
    return np.sqrt(np.maximum(variance, 0) + (unlogged * _UNLOGGED) ** 2).astype(np.float32)


def _timing(wells: WellModel, spacing: float, high: float) -> float:
    """The error of time (s): that of a good tie, and undulations that all levels share, which are statics."""
    shifts = wells.times - wells.times.mean(0)
    rough = shifts - 2 * smooth(shifts, 150 / spacing, 0) + smooth(shifts, 212 / spacing, 0)  # a fold's crest cancels
    shared = np.average(rough, axis=1, weights=wells.coverage.max(0) + 1e-6)
    return float(np.hypot(0.04 / high, 1.48 * np.median(np.abs(shared))))

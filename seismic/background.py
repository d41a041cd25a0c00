"""Spread well logs along a section's layering. Values are ln Vp, ln Vs and ln density, by level."""

import numpy as np

from . import structure, wavelet
from .logs import Logs, cell_means, in_time


def by_level(logs: Logs, levels: np.ndarray, dt: float, samples: int) -> tuple[np.ndarray, np.ndarray]:
    """A well's three logs at each level, and its coverage (0 to 1). `levels` gives the level (s) of each depth.

    Below the well the mean of its last 50 m holds.
    """
    rock = np.log([logs.vp, logs.vs, logs.rho])
    last = rock[:, logs.depth > logs.depth[-1] - 50].mean(1, keepdims=True)
    values = in_time(np.hstack([rock, last]), np.r_[levels, levels[-1] + dt], dt, samples)
    return values, cell_means(np.r_[0.0, logs.has_vp[1:-1], 0.0], levels, (np.arange(samples + 1) - 0.5) * dt)


def shares(along: np.ndarray, wells_along: np.ndarray, coverage: np.ndarray) -> np.ndarray:
    """The weight (well, trace, level) of each well: by inverse square distance, among the wells that reach the level.

    `along` and `wells_along` are positions in m, and `coverage` is (well, level).
    """
    nearness = 1 / ((along - wells_along[:, None]) ** 2 + 1.0)
    weights = nearness[:, :, None] * (wavelet.smooth(coverage, 5) ** 4 + 1e-9)[:, None, :]
    return (weights / weights.sum(0)).astype(np.float32)


def spread(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Blend the wells' `values` (well, property, level) into (property, trace, level)."""
    return np.einsum("wpl,wxl->pxl", values.astype(np.float32), weights)


def depths(vp: np.ndarray, dt: float) -> np.ndarray:
    """The depth (m) of each sample of a Vp section in P-P time."""
    return (np.cumsum(vp, axis=-1) - (vp + vp[..., :1]) / 2) * dt / 2


def to_depth(section: np.ndarray, depth: np.ndarray, axis: np.ndarray) -> np.ndarray:
    """Resample a section, whose samples lie at `depth` (m, rising), to the depths `axis`."""
    samples = np.arange(section.shape[1])
    return structure.sample(section, np.array([np.interp(axis, z, samples) for z in depth]))

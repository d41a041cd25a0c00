"""Values between the points of a coarse grid."""

import numpy as np


def hat(at: np.ndarray, nodes: np.ndarray, node: int) -> np.ndarray:
    """The weight that linear interpolation gives one of the rising `nodes`, at the positions `at`."""
    return np.interp(at, nodes, np.arange(len(nodes)) == node).astype(np.float32)


def hats(at: np.ndarray, nodes: np.ndarray) -> np.ndarray:
    """The weights (node, position) of all the nodes. They add up to 1 at each position."""
    return np.array([hat(at, nodes, node) for node in range(len(nodes))])


def bilinear(field: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """A field at fractional `rows` and `columns`: linear within it, and constant beyond."""
    field = field.astype(np.float32)
    for at in (rows, columns):
        at = at.clip(0, len(field) - 1)
        low, share = at.astype(int), (at % 1).astype(np.float32)[:, None]
        field = (field[low] * (1 - share) + field[np.minimum(low + 1, len(field) - 1)] * share).T
    return np.ascontiguousarray(field)


def parabolic_peak(before: np.ndarray, middle: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The top of the parabola through three samples: its distance from the middle one (at most 1), and its height."""
    shift = np.clip((after - before) / np.maximum(2 * (2 * middle - before - after), 1e-30), -1, 1)
    return shift, middle + (after - before) * shift / 4

"""Places on the line's regular bins."""

import numpy as np

from ...storage.model import Table

SIZE_KEY = "steps.ingest.bin_m"  # the survey key that sets their size


def size(line: Table) -> float:
    """The distance between bins, m."""
    return float(np.ptp(line["along"])) / (len(line) - 1) if len(line) > 1 else 1.0


def nearest(line: Table, along: np.ndarray) -> np.ndarray:
    """The bin of each distance along the line."""
    return np.rint(np.interp(along, line["along"], np.arange(len(line)))).astype(int)


def evenly(count: int, total: int) -> np.ndarray:
    """The indices at the middles of `count` equal parts of `total` bins or stations."""
    return ((np.arange(count) + 0.5) * total / count).astype(int)


def places(line: Table, bins: np.ndarray) -> dict[str, np.ndarray]:
    """The columns with which a product's rows say where they lie."""
    return {name: line[name][bins] for name in ("cdp", "x", "y")}

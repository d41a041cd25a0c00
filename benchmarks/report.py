"""The report's size and CPU time at their worst: 150 pictures of the largest size that a stage keeps.

Run as `python benchmarks/report.py`.
"""

import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from ccpflow.report.contents import Report, StageReport
from ccpflow.report.page import write_page
from ccpflow.storage.figures import MOST_PIXELS, MOST_POINTS, Curve, Figure, Panel, dumps, loads


def packed_figure(seed: int) -> bytes:
    """Noise, which compresses worst; every fifth picture is a quantity, kept without loss."""
    random = np.random.default_rng(seed)
    image, colours = random.standard_normal(MOST_PIXELS, np.float32), "seismic" if seed % 5 else "sequential"
    points = [] if seed % 5 else [Curve("", *random.random((2, MOST_POINTS)), "points")]
    return dumps([Figure("", [Panel("", "", "", points, image, colours=colours)])])


def main() -> None:
    stages = [StageReport(f"a.b{i}", "", "done", figures=partial(loads, packed_figure(i))) for i in range(150)]
    with tempfile.TemporaryDirectory() as folder:
        path, started = Path(folder, "report.html"), time.process_time()
        write_page(path, Report("worst case", stages))
        print(f"{path.stat().st_size / 1e6:.1f} MB in {time.process_time() - started:.1f} CPU s")


if __name__ == "__main__":
    main()

"""The hands-off flow on the finite-difference line, judged by that simulator's own scorer."""

import json
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow
LIMITS = {
    "vertical_statics_short_ms": (0, 1),
    "vertical_statics_all_ms": (0, 2),
    "radial_statics_short_ms": (0, 2),
    "radial_statics_all_ms": (0, 4),
    "pp_stack": (0.88, 1),
    "ps_stack": (0.90, 1),
    "pp_migrated": (0.90, 1),
    "ps_weighted": (0.92, 1),
    "vs_along_target": (0.90, 1),
    "vpvs_along_target": (0.90, 1),
    "vs_sand_contrast": (0.6, 1.3),
    "vpvs_sand_contrast": (0.85, 1.3),
    "vpvs_shale_contrast": (0.5, 1.3),
    "vpvs_error_percent": (0, 2.5),
}


def test_the_simulated_line_meets_every_figure(shared, run_here, tmp_path):
    line = shared / "data" / "simulated_line"
    outcome = run_here(line / "survey.yaml", tmp_path)
    assert outcome.warnings == []
    products = outcome.folder / "products"
    command = [sys.executable, "-B", shared / "simulator" / "score_line.py", line / "truth.npz", products]
    scores = json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
    assert {name: scores[name] for name, (low, high) in LIMITS.items() if not low <= scores[name] <= high} == {}

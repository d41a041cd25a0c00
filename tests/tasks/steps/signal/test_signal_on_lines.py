"""The edits and the band on the finite-difference line and on real shots."""

import csv

import numpy as np
import pytest


def edits(run_here, survey, out, until):
    outcome = run_here(survey, out, until=until)
    with (outcome.folder / "products" / "edits.csv").open(newline="") as file:
        return list(csv.DictReader(file)), {stage["name"]: stage for stage in outcome.summary["stages"]}


@pytest.mark.slow
def test_every_bad_station_of_the_simulated_line_is_found_and_no_other(shared, run_here, tmp_path):
    folder = shared / "data" / "simulated_line"
    survey = tmp_path / "survey.yaml"
    survey.write_text(
        f"name: a\nvertical: {folder}/vertical.sgy\nradial: {folder}/radial.sgy\n"
        f"flows: {{vertical: [edit], radial: [edit]}}"
    )
    rows, _ = edits(run_here, survey, tmp_path / "out", "radial.edit")
    truth = np.load(folder / "truth.npz")
    for index, component in enumerate(("vertical", "radial")):
        for fault in ("dead", "noisy", "reversed", "humming"):
            found = [row for row in rows if (row["component"], row["fault"]) == (component, fault)]
            along = (
                np.array([(row["receiver_x"], row["receiver_y"]) for row in found], float) - truth["origin"]
            ) @ truth["heading"]
            traces = np.bincount(np.abs(along[:, None] - truth["receiver_x"]).argmin(axis=1))
            assert np.flatnonzero(traces > 1).tolist() == sorted(truth[fault][index]), (component, fault)


def test_clipped_real_shots_are_left_alone_and_their_band_ends_at_the_notch(shared, run_here, tmp_path):
    survey = tmp_path / "survey.yaml"
    survey.write_text(
        f"name: texas\nvertical: {shared}/data/east_texas_line/east_texas_line.sgy\n"
        f"flows: {{vertical: [edit, resample]}}"
    )
    rows, stages = edits(run_here, survey, tmp_path / "out", "vertical.resample")
    assert len(rows) < 6  # of 594 traces
    assert stages["vertical.resample"]["choices"] == {"interval_ms": 4, "length_s": 3}
    assert 50 < stages["vertical.resample"]["quality"]["band_hz"][1] < 60  # recorded with a 60 Hz notch

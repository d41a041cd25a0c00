import numpy as np
import pytest


@pytest.fixture
def penobscot(shared):
    data = shared / "data/penobscot"
    well = {"las": str(data / "L-30.las"), "x": 734315.8, "y": 4894008.8}
    return {"sections": {"pp": str(data / "penobscot_xl1155.sgy")}, "well": well}


def checkshot(folder, depths, times):
    np.savetxt(folder / "shots.csv", np.c_[depths, times], "%.4f", ",", header="md_m,twt_s", comments="")
    return str(folder / "shots.csv")


@pytest.mark.slow
def test_penobscot_ties_and_its_inversion_beats_the_model(run, penobscot):
    result = run(penobscot)
    (tie,) = result.quality("calibration.pp_tie")["ties"]
    assert tie["top_s"] <= 1.0 < 2.7 <= tie["base_s"]
    assert tie["correlation"] >= 0.55
    assert tie["sound"]
    fits = result.product("well_fits")
    assert (fits["inversion_error_percent"] < 0.9 * fits["model_error_percent"]).all()
    assert result.product("vp").data.shape == (601, 1501)


def test_boreas_ties_on_one_trace(run, shared, tmp_path):
    data = shared / "data/shear_logs"
    lines = (data / "Boreas1_vel.txt").read_text().replace("#", " ").splitlines()[2:]
    md, _, one_way = np.array(" ".join(lines).split(), float).reshape(-1, 3).T
    well = {"las": str(data / "Boreas1Decim.las"), "trace": 1, "checkshot": checkshot(tmp_path, md, 2 * one_way)}
    result = run({"sections": {"pp": str(data / "Boreas1_seismic_alongwell_0_0.sgy")}, "well": well})
    (tie,) = result.quality("calibration.pp_tie")["ties"]
    assert tie["correlation"] >= 0.7
    assert abs(tie["shift_ms"]) < 8
    assert tie["sound"]


@pytest.mark.slow
def test_the_f3_well_gets_a_warning(run, shared, tmp_path):
    data = shared / "data/f3_inline362"
    shots = checkshot(tmp_path, *np.loadtxt(data / "F02-1_TD.txt").T)
    well = {"las": str(data / "F02-1_logs.las"), "trace": 37, "checkshot": shots}
    assert "is poor" in run({"sections": {"pp": str(data / "f3_inline362.sgy")}, "well": well}).warnings


@pytest.mark.slow
@pytest.mark.parametrize("las", ["f3_inline362/F02-1_logs.las", "shear_logs/Torosa1Decim.LAS", "shear_logs/P-129.las"])
def test_wells_from_elsewhere_do_not_tie_at_penobscot(run, penobscot, shared, las):
    well = penobscot["well"] | {"las": str(shared / "data" / las)}
    assert "is poor" in run(penobscot | {"well": well, "flows": {"inversion": []}}).warnings

# SPDX-License-Identifier: GPL-3.0-or-later
"""Each experiment at a small size must show what it is there to show."""

from functools import partial

import numpy as np
import pytest
from gnuradio.ssdpe import study
from gnuradio.ssdpe.sim.scenario import Scenario
from gnuradio.ssdpe.sim.simulator import Simulator
from gnuradio.ssdpe.study.bench import rmse
from gnuradio.ssdpe.study.experiments.accuracy import errors_at
from gnuradio.ssdpe.study.experiments.snapshot import snapshot
from gnuradio.ssdpe.study.plan import Plan


@pytest.fixture
def table(tmp_path):
    """Runs an experiment, and checks that its files are written."""

    def run(name, runs=None):
        result = study.run_experiment(name, quick=True, runs=runs)
        picture, numbers, *_ = result.save(tmp_path)
        assert picture.read_bytes().startswith(b"\x89PNG")
        assert len(numbers.read_text().splitlines()) == len(str(result).splitlines()) - 1
        return {column: np.asarray(values) for column, values in result.table.items()}

    return run


def test_every_experiment_has_a_test():
    assert [name for name in study.EXPERIMENTS if f"test_{name}" not in globals()] == []


def test_every_public_name_exists():
    assert all(getattr(study, name) for name in study.__all__)


def test_every_method_reaches_the_bound_over_500_runs():
    scene = study.Scene(bandwidth_hz=2e6)
    plan = Plan("", 500, 0, False, study.Workers(1), False)
    errors = rmse(plan.repeat(partial(errors_at, scene, np.array([42.0]))))[0]
    assert np.abs(errors / study.raw_bound(scene, 42.0).rms - 1).max() < 0.15
    assert (errors[0] < 1.1 * errors[1]).all()


def test_the_seed_decides_the_numbers():
    first, again, other = (str(study.run_experiment("path", seed=seed)) for seed in (1, 1, 2))
    assert first == again != other


def test_model(table):
    found = table("model", 100)
    triangle, band_limited = found["rms_misfit"]
    assert band_limited < 2 * found["error_of_mean"][0] < triangle


def test_covariance(table):
    found = table("covariance", 100)
    assert (found["rms_misfit_in_blocks"] < 1.5 * found["sampling_error"]).all()
    assert found["variance_over_theory"] == pytest.approx(1, abs=0.2)


def test_jacobian(table):
    assert (table("jacobian")["central_misfit"] < 1e-6).all()


def test_spacing(table):
    found = table("spacing")
    near, far, _, far_with_more = found["position_m"][found["shape"] == "triangle"]
    assert max(near, far_with_more) < far


def test_cn0(table):
    found = table("cn0")
    assert found["ss_m"] == pytest.approx(found["gs_m"], rel=0.01)
    assert found["gs_mps"][0] / found["gs_mps"][4] == pytest.approx(10)


def test_starts(table):
    assert table("starts", 6)["runs_with_one_answer_pct"][0] > 80


def test_path(table):
    found = table("path")
    assert np.hypot(found["east_m"][-1], found["north_m"][-1]) < 40


def test_outside(table):
    found = table("outside", 5)
    just_outside = found["off_over_beta"] == 1.25
    assert (
        found["position_converged_pct"][just_outside] == found["velocity_converged_pct"][just_outside] == 100
    )


def test_counts(table):
    found = table("counts", 10)
    assert list(found["correlations"][[0, -1]]) == [648, 4 * 2 * 151**4]
    assert found["of_paper_grid_pct"][0] < 0.05


def test_accuracy(table):
    found = table("accuracy", 8)
    strong = found["cn0_dbhz"] >= 40
    assert found["ss_over_gs"][strong] == pytest.approx(1, abs=0.3)
    assert (found["two_step"] > found["ss"])[found["cn0_dbhz"] == 20].all()


def test_bandwidth(table):
    found = table("bandwidth", 8)
    assert (found["triangle_m"] > 2 * found["triangle_claims_m"])[:2].all()
    assert (found["band_limited_m"] < 2 * found["band_limited_claims_m"]).all()


def test_echo(tmp_path):
    result = study.run_experiment("echo", quick=True, runs=10)
    assert result.table["ss_m"][1] > 1.3 * result.table["ss_m"][-1] and len(result.save(tmp_path)) == 3
    methods, _, errors_m = map(np.asarray, result.points.values())
    two_step, alone, filtered = (
        rmse(errors_m[methods == each, None]) for each in ("two_step", "ss", "ss_filtered")
    )
    assert filtered < alone < two_step


def test_region(table):
    found = table("region", 8)
    assert found["position_45_dbhz_pct"][2] == found["velocity_45_dbhz_pct"][1] == 100
    assert found["velocity_35_dbhz_pct"][-1] < 100


def test_fewest(table):
    found = table("fewest", 10)
    assert (found["pulls_in_pct"] == 100).all()
    assert (found["rmse_over_162"] < 1.2).all()


def test_drive(table):
    found = table("drive")
    assert (found["fixed_pct"] > 90).all()
    assert (found["horizontal_rms_m"] < 3).all()


def test_the_picture_of_the_drive_finds_the_truth_both_ways():
    simulator = Simulator(Scenario(20.0, speed_mps=20.0, max_satellites=8, rate_hz=4.092e6, bits=2))
    for picture, tolerance in zip(snapshot(simulator, 15.0, 5.0), (12.0, 0.6)):
        assert np.linalg.norm(picture.truth) > 10 * tolerance
        assert picture.peak == pytest.approx(picture.truth, abs=tolerance)
        assert picture.path[-1] == pytest.approx(picture.truth, abs=tolerance)

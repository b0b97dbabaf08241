# SPDX-License-Identifier: GPL-3.0-or-later
"""Studies of other signals than GPS L1 C/A."""

import numpy as np
import pytest
from gnuradio.ssdpe import SsdpeError
from gnuradio.ssdpe.cli.main import main
from gnuradio.ssdpe.gnss.signal import GALILEO_E1
from gnuradio.ssdpe.study import Scene, Sky, design_bound, raw_bound, run_experiment
from gnuradio.ssdpe.study.bench import bench_for, rmse, usual_state
from gnuradio.ssdpe.study.catalogue import experiments_for


def test_a_wide_boc_signal_ranges_root_three_times_better():
    """Its chips have three times as many edges."""
    gps, galileo = (raw_bound(Scene(bandwidth_hz=30e6, signal=name), 45).rms for name in ("gps", "Galileo"))
    assert np.divide(gps, galileo) == pytest.approx([np.sqrt(3), 1], rel=0.03)


@pytest.mark.parametrize("bandwidth_hz", [2e6, 4e6, 20e6])
def test_the_default_points_suit_boc(bandwidth_hz):
    scene = Scene(bandwidth_hz=bandwidth_hz, signal=GALILEO_E1)
    assert design_bound(scene, 45).rms[0] / raw_bound(scene, 45).rms[0] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("signal", ["qzss", "galileo", "beidou"])
def test_errors_on_samples_meet_the_signals_own_bound(signal):
    scene, rng, errors = Scene(Sky.spread(6), 4e6, signal=signal), np.random.default_rng(1), []
    bench = bench_for(scene)
    for _ in range(40):
        epoch, state = bench.source.draw(rng), usual_state(rng)
        sums = bench.correlate(epoch.samples(42), epoch.truth, state)
        errors.append(bench.sparse(sums, bench.models) - state)
    assert rmse(np.array(errors)) == pytest.approx(raw_bound(scene, 42).rms, rel=0.25)


@pytest.mark.parametrize("name", [each for each in experiments_for(GALILEO_E1) if each != "fewest"])
def test_an_experiment_takes_the_signal(name):
    gps, galileo = (run_experiment(name, runs=2, quick=True, signal=each) for each in ("gps", "galileo"))
    assert galileo.title == gps.title + "; Galileo E1"
    steady = [key for key in gps.table if not key.endswith("_ms")]
    assert any(not np.array_equal(gps.table[key], galileo.table.get(key)) for key in steady)
    assert galileo.figure().axes


def test_the_commands_take_the_signal(tmp_path, capsys):
    assert main(["design", "--signal", "beidou"]) == 0
    assert (
        f"bound {raw_bound(Scene(Sky.spread(), 4e6, signal='beidou'), 45).rms[0]:.2f} m"
        in capsys.readouterr().err
    )
    assert main(["study", "cn0", "--signal", "galileo", "--jobs", "1", "-o", str(tmp_path)]) == 0
    assert "Galileo E1" in capsys.readouterr().out


def test_a_real_sky_is_that_of_the_signal(shared):
    where = shared / "recordings/sky/mountain_mixed.rnx", "2021-12-02T08:49Z", 35.87, 138.39
    assert 4 <= len(Sky.from_rinex(*where, signal="galileo")) <= 6 < len(Sky.from_rinex(*where))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("study cn0 drive --signal galileo", "drive is set up for GPS L1 C/A only"),
        ("study --signal glonass", "there is no signal 'glonass'"),
        ("design --signal galileo --bandwidth 1.5M", "Galileo E1 needs a bandwidth of 1.84 MHz"),
    ],
)
def test_what_a_signal_does_not_suit_is_refused(words, cause, tmp_path, capsys):
    assert main([*words.split(), "-o", str(tmp_path / "out")]) == 2
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_boc_has_no_triangle():
    with pytest.raises(SsdpeError, match="no triangle"):
        design_bound(Scene(signal="galileo"), 45, triangle=True)

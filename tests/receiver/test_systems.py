# SPDX-License-Identifier: GPL-3.0-or-later
"""Galileo, BeiDou and QZSS beside GPS: on real skies, on an outside generator's, and on ours."""

import json
from dataclasses import replace

import numpy as np
import pytest
from engine import RATE_HZ, Run, generated, rms, simulated
from gnuradio import ssdpe
from gnuradio.ssdpe.acquisition.snapshot import Observation, without_leaks
from gnuradio.ssdpe.gnss.geodesy import enu_axes, geodetic
from gnuradio.ssdpe.gnss.systems import BEIDOU, GALILEO, GPS, SYSTEMS
from gnuradio.ssdpe.receiver import control
from gnuradio.ssdpe.receiver.solver_engine import SolverEngine
from gnuradio.ssdpe.sim.scenario import Fade


def alone(signal, **settings):
    return Run(signal, SolverEngine("none"), **settings)


@pytest.fixture(scope="module")
def drive(shared):
    return generated(shared, "multi_drive", 1.5)


def test_all_four_systems_add_up(drive):
    run = alone(drive)
    assert (
        len(run.fixes) == len(run.rows) and rms(run.horizontal_m()) < 2 and 0.7 < run.error_over_sigma < 1.4
    )
    last = run.fixes[-1]
    assert (last.n_gps, last.n_galileo, last.n_beidou, last.n_qzss) == (10, 9, 9, 4) and last.n_sats == 32
    assert run.satellites(1)[301].name == "E01"


@pytest.mark.parametrize("system", [GALILEO, BEIDOU])
def test_a_system_on_its_own(drive, system):
    run = alone(drive, systems=(system,))
    assert len(run.fixes) == len(run.rows) and rms(run.horizontal_m()) < 4 and run.fixes[-1].n_sats == 9


def test_beidous_secondary_code_gives_the_exact_time(drive):
    assert Run(replace(drive, samples=drive.samples[:800_000])).time_error_s < 1e-6


def test_three_satellites_of_each_system_are_enough(shared):
    run = alone(generated(shared, "multi_few", 1.5))
    assert len(run.fixes) == len(run.rows) and rms(run.horizontal_m()) < 5


@pytest.mark.parametrize("count", [2048, 4096 * 3, 4096 * 20])
def test_lost_milliseconds_with_long_codes(drive, count):
    run = Run(drive.cut(0.703, count))
    assert run.longest_gap_s < 0.3 and run.worst_m < 25 and run.time_error_s < 1e-4 and len(run.losses) == 1


def solve_sky(shared, name, **arguments):
    path = shared / f"recordings/sky/{name}.json"
    case = json.loads(path.read_text())
    words = [word for word in case["options"] if word != "--invert-spectrum"]
    names = {"--format": "format", "--rate": "samp_rate", "--if": "if_freq"}
    arguments |= {names[flag]: value for flag, value in zip(words[::2], words[1::2])}
    arguments |= {"invert_spectrum": True} if len(words) < len(case["options"]) else {}
    hints = {"nav": path.with_name(case["nav"]), "time": case["utc"], "near": np.round(case["start_llh"], 1)}
    return ssdpe.solve(path.with_name(case["recording"]), **hints, **arguments)


def test_galileo_narrows_the_scatter_under_a_real_sky(shared):
    def scatter_m(rows):
        ecef = np.column_stack([rows["x_m"], rows["y_m"], rows["z_m"]])
        return np.hypot(*(ecef @ enu_axes(*geodetic(ecef[0])[:2])[:2].T).std(0))

    mixed, gps = (solve_sky(shared, "mountain_mixed", filter="none", systems=each) for each in ("", "gps"))
    assert np.median(mixed["n_sats"]) >= 15 and scatter_m(mixed) < 0.75 * scatter_m(gps)
    assert np.median(solve_sky(shared, "slip")["n_galileo"]) >= 6


def test_galileo_and_qzss_are_read_from_the_air(shared):
    path = shared / "recordings/generated/multi_drive.ci1"
    rows = ssdpe.solve(path, format="ci1", samp_rate=4.096e6, exclude="4,7,9,18,28,31")
    assert (rows["status"] == "fix").all() and rows["n_galileo"][-1] >= 7 and rows["n_qzss"][-1] >= 3


OFFSETS_NS = {"galileo": 50, "beidou": -50}


def test_offsets_between_the_systems_times_leave_no_bias():
    """A filtered run draws three errors, whose RMS passes 1.5 sigmas once in 12. So runs are pooled."""
    runs = [
        Run(simulated(systems=SYSTEMS, time_offsets_ns=OFFSETS_NS, duration_s=4, seed=n)) for n in range(3)
    ]
    assert all(np.abs(run.errors_m[run.t_s > 1].mean(0)).max() < 1 for run in runs)
    ratios = np.array([run.error_over_sigma for run in runs])
    assert rms(ratios) < 1.5 and ratios.max() < 2


def test_one_satellite_of_a_system_helps_once_its_offset_is_known():
    scenario = {"systems": (GPS, GALILEO), "time_offsets_ns": {"galileo": 100}, "duration_s": 2}
    used = [prn for prn, each in alone(simulated(**scenario)).satellites(1).items() if each.use == "used"]
    kept = [*[prn for prn in used if prn < 100][::3][:3], used[-1]]
    run = alone(simulated(**scenario, fades=(Fade(1.2, prns=tuple(set(used) - set(kept))),)))
    late = [fix for fix in run.fixes if fix.t_s > 1.3]
    assert len(late) >= 30 and {(fix.n_gps, fix.n_galileo) for fix in late} == {(3, 1)}
    assert run.error_over_sigma < 1.5


def start_off(monkeypatch, seed):
    """Moves every first centre 150 m, in position or in the clock."""
    direction, start_from = np.random.default_rng(seed).normal(size=4), control.start_from

    def moved(*arguments, **keywords):
        start = start_from(*arguments, **keywords)
        start.state.vector[:4] += 150 * (direction / np.linalg.norm(direction) if seed % 4 else np.eye(4)[3])
        return start

    monkeypatch.setattr(control, "start_from", moved)


@pytest.mark.parametrize("seed", [pytest.param(n, marks=[pytest.mark.sweep] * (n >= 6)) for n in range(200)])
def test_a_start_150_m_off_ends_on_no_side_peak(monkeypatch, seed):
    systems = [SYSTEMS, (GALILEO,), (GALILEO, BEIDOU)][seed % 3]
    signal = simulated(systems=systems, time_offsets_ns={"galileo": 50}, duration_s=0.2, seed=seed)
    start_off(monkeypatch, seed)
    run = Run(signal, systems=systems)
    assert run.worst_m < 25 and np.linalg.norm(run.errors_m[-1]) < 10
    assert all(row.fixed for row in run.rows[2:])  # off the peaks, a fit may be too uncertain at first
    assert all(each.use != "excluded" for each in run.statuses[-1].satellites)
    assert all(each.echo_m is None for each in run.statuses[-1].satellites)
    assert abs((run.fixes[-1].time - signal.time(run.fixes[-1].t_s) + 5e-4) % 1e-3 - 5e-4) < 250e-9


@pytest.mark.parametrize("seed", [73, 85, 148])
def test_noise_on_one_spare_range_is_not_blamed_on_every_satellite(monkeypatch, seed):
    """Six satellites, five unknowns. Summed over all classes, the true posterior's sigma is 7 m at most."""
    signal = simulated(systems=(GALILEO,), time_offsets_ns={"galileo": 50}, duration_s=0.2, seed=seed)
    start_off(monkeypatch, seed)
    run = Run(signal, systems=(GALILEO,))
    assert all(row.fixed and np.hypot(row.sigma_e_m, row.sigma_n_m) < 14 for row in run.rows[2:])


def test_a_narrow_band_leaves_the_subcarriers_out_with_a_note():
    run = Run(simulated(systems=SYSTEMS, duration_s=0.1), bandwidth_hz=1.2e6)
    assert run.fixes[-1].n_galileo == run.fixes[-1].n_beidou == 0
    assert [note[:10] for note in run.statuses[-1].notes] == ["Galileo E1", "BeiDou B1C"]
    with pytest.raises(ssdpe.SsdpeError, match=r"needs a band of 1\.84 MHz"):
        ssdpe.ss_correlator(RATE_HZ, bandwidth=1.2e6, systems="galileo")


def test_a_cross_correlation_is_told_by_its_doppler():
    strong, weak, ghost = (
        Observation(GPS.satellites[n], 0.1, doppler_hz, snr, 10.0)
        for n, (doppler_hz, snr) in enumerate([(1234.0, 450.0), (-700.0, 14.0), (-1760.0, 14.0)])
    )
    assert without_leaks([ghost, weak, strong]) == [strong, weak]


def test_the_leak_of_a_strong_satellite_never_reaches_a_fix():
    """Half of the satellites with an ephemeris are blocked, and the others strong enough to leak."""
    prns = list(Run(simulated(duration_s=0.1)).satellites(0))
    run = Run(simulated(duration_s=3, cn0_dbhz=56, fades=(Fade(prns=tuple(prns[::3])),)))
    used = {each.prn for status in run.statuses for each in status.satellites if each.use == "used"}
    assert used == set(prns) - set(prns[::3])

# SPDX-License-Identifier: GPL-3.0-or-later
"""What the receiver says when something is wrong, and what it makes of the satellites' own warnings."""

from dataclasses import replace

import numpy as np
import pytest
from engine import RATE_HZ, Run, generated, rms, simulated
from gnuradio.ssdpe.acquisition.hints import Hints
from gnuradio.ssdpe.gnss.place import Place
from gnuradio.ssdpe.receiver.solver_engine import SolverEngine
from gnuradio.ssdpe.sim.scenario import Flaw


def test_the_message_is_read_across_repeated_losses(shared):
    signal = generated(shared, "long_drive", 25.5)
    for at_s in (20, 15, 10, 5):
        signal = signal.cut(at_s + 0.004 * at_s / 5, 34)
    run = Run(replace(signal, hints=Hints()))
    assert run.t_s[0] < 25 and run.worst_m < 25
    assert [(round(loss.t_s), loss.samples) for loss in run.losses] == [(t_s, 34) for t_s in (5, 10, 15, 20)]
    assert "2022-01-01 is a guess" in run.statuses[-1].notes[0]


@pytest.mark.parametrize("filter", ["kalman", "none"])
@pytest.mark.parametrize(("count", "reported"), [(1, 1), (965, 965), (3 * 2048, 0), (5000, 904)])
def test_each_loss_is_reported_once(drive, count, reported, filter):
    run = Run(replace(drive, samples=drive.samples[:6_144_000]).cut(1.507, count), SolverEngine(filter))
    assert [loss.samples for loss in run.losses] == [reported] and abs(run.losses[0].t_s - 1.55) < 0.1


def test_a_wideband_loss_that_leaves_the_peaks_in_place_is_reported():
    run = Run(simulated(duration_s=1, rate_hz=16.368e6).cut(0.5, 2))
    assert [loss.samples for loss in run.losses] == [2] and run.worst_m < 10


def test_four_badly_placed_satellites_are_named_once_the_message_is_whole(shared):
    signal = replace(generated(shared, "long_drive", 25), hints=Hints())
    run = Run(signal, excluded_prns=frozenset({8, 9, 11, 14, 15, 18, 20, 28}))
    assert not run.fixes and "badly placed" in run.rows[-1].reason and "HDOP 2" in run.rows[-1].reason


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        ({"place": Place(48, 11, 50e3)}, "height of 50 km"),
        ({"speed_mps": 1000, "motion": "straight"}, "850 m/s"),
    ],
)
def test_the_limits_of_height_and_speed_are_named(scenario, words):
    run = Run(simulated(duration_s=0.2, **scenario))
    assert not run.fixes and words in run.rows[-1].reason and "given" not in run.rows[-1].reason


@pytest.mark.parametrize("offset_hz", [47e3, -20e3])
def test_a_tuner_offset_is_learnt_and_named(drive, offset_hz):
    turns = np.exp(2j * np.pi * offset_hz / RATE_HZ * np.arange(6_144_000)).astype(np.complex64)
    run = Run(replace(drive, samples=drive.samples[: len(turns)] * turns))
    assert run.longest_gap_s < 1 and rms(run.horizontal_m(2)) < 2 and not run.losses
    assert (
        f"{abs(offset_hz) / 1e3:.0f} kHz {'above' if offset_hz > 0 else 'below'}" in run.statuses[-1].notes[0]
    )


def test_a_filtered_signal_at_a_multiple_of_the_chip_rate_is_not_doubted():
    run = Run(simulated(duration_s=1, rate_hz=2.046e6))
    assert len(run.fixes) == 50 and run.fixes[-1].sigma_e_m < 2 and not run.statuses[-1].notes


@pytest.mark.parametrize(("accuracy_m", "use"), [(8192, "unhealthy"), (16, "used")])
def test_a_satellite_that_states_a_poor_accuracy_does_little_harm(accuracy_m, use):
    run = Run(simulated(duration_s=3, flaws=(Flaw(8, accuracy_m=accuracy_m, clock_error_m=20),)))
    assert run.satellites(2.5)[8].use == use
    assert rms(np.linalg.norm(run.errors_m[run.t_s > 1], axis=1)) < 2.5 and run.error_over_sigma < 1.5


def test_an_alert_in_the_ephemeris_leaves_the_satellite_out():
    run = Run(simulated(duration_s=0.4, flaws=(Flaw(8, alert=True, clock_error_m=20),)))
    assert run.satellites(0.3)[8].use == "unhealthy" and len(run.fixes) == 20

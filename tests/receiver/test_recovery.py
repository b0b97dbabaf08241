# SPDX-License-Identifier: GPL-3.0-or-later
"""Fades, blockages, lost samples and damaged ones."""

from dataclasses import replace

import numpy as np
import pytest
from engine import RATE_HZ, Run, generated, rms, simulated
from gnuradio.ssdpe.receiver.solver_engine import SolverEngine
from gnuradio.ssdpe.sim.scenario import Fade


# Past the first three: whole code periods, whole data bits, and a second, which leaves some peaks in place.
@pytest.mark.parametrize("count", [1, 1000, 1_000_003, 16384, 204_800, 1_024_000, 2_048_000])
@pytest.mark.parametrize("filter", ["kalman", "none"])
def test_silently_lost_samples(drive, count, filter):
    run = Run(drive.cut(2.003, count), SolverEngine(filter))
    assert run.longest_gap_s < 0.5 and run.worst_m < 50
    assert run.time_error_s < 0.003


@pytest.mark.parametrize(
    ("value", "word"), [(0, "zero"), (np.nan, "NaN"), (90 + 90j, "clipped"), (1e30, "infinite")]
)
def test_two_seconds_of_damage(drive, value, word):
    run = Run(drive.overwritten(2.007, 4.007, value))
    assert all(word in reason for reason in run.reasons(2.03, 3.99))
    assert run.longest_gap_s < 2.2 and run.worst_m < 25


def test_scattered_nans_cost_no_fix(open_sky):
    samples = open_sky.samples.copy()
    samples[::997] = np.nan
    run = Run(replace(open_sky, samples=samples))
    assert len(run.fixes) == len(run.rows) and run.worst_m < 25


def test_an_announced_gap_costs_no_epoch(drive):
    at = round(2.013 * RATE_HZ)
    run = Run(drive.cut(2.013, 2_500_001), stamps={0: (7, 0.25), at: (7, 0.25 + (at + 2_500_001) / RATE_HZ)})
    assert len(run.fixes) == len(run.rows) and run.horizontal_m(from_s=1).max() < 4


def test_a_stamp_that_the_sample_count_explains_is_no_gap(open_sky):
    assert Run(open_sky, stamps={0: (3, 0.0), 1_024_777: (3, 1_024_777 / RATE_HZ)}).rows == Run(open_sky).rows


def test_a_19_db_fade_costs_no_fix(shared):
    run = Run(generated(shared, "fade_drive", 14))
    assert run.longest_gap_s < 0.1 and rms(run.horizontal_m(3, 11)) < 4
    assert 0.5 < run.error_over_sigma < 2
    drops = [run.satellites(2)[prn].cn0_dbhz - run.satellites(9)[prn].cn0_dbhz for prn in (1, 8, 21)]
    assert 16 < np.mean(drops) < 20


def test_blockage_gives_no_fix_until_it_ends():
    run = Run(simulated(duration_s=4, fades=(Fade(1, 3),)))
    assert not any(1.02 < t_s < 3 for t_s in run.t_s)
    assert run.longest_gap_s < 2.3 and run.worst_m < 25


def test_a_drop_to_four_satellites_and_then_to_three():
    fades = (Fade(1.5, prns=(9, 13, 14, 19, 28, 30)), Fade(4, 5, prns=(8,)))
    run = Run(simulated(duration_s=6, fades=fades))
    assert {fix.n_sats for fix in run.fixes if fix.t_s > 1.6} == {4}
    assert run.reasons(0, 3.99) == {""} and all("3 of the 4" in reason for reason in run.reasons(4.05, 4.95))
    assert run.longest_gap_s < 1.3 and run.worst_m < 25 and run.error_over_sigma < 2


@pytest.mark.parametrize("jitter_s", [0.0, 0.1])
def test_short_captures_are_one_epoch_each_even_with_poor_time_stamps(drive, jitter_s):
    size, starts = 24_576, np.arange(20) * 600_001
    captures = replace(
        drive,
        samples=np.concatenate([drive.samples[start : start + size] for start in starts]),
        truth=lambda t_s: drive.truth(starts[(t_s / 0.012).astype(int)] / RATE_HZ + 0.006),
    )
    errors_s = np.random.default_rng(0).uniform(0, jitter_s, 20)
    run = Run(
        captures, stamps={n * size: (9, start / RATE_HZ + errors_s[n]) for n, start in enumerate(starts)}
    )
    assert [row.t_s for row in run.rows] == pytest.approx(0.006 + 0.012 * np.arange(20))
    assert len(run.fixes) >= (17 if jitter_s else 20) and run.worst_m < 50

# SPDX-License-Identifier: GPL-3.0-or-later
"""The peak-seeking baselines: grid search, random search and the two-step fix."""

import itertools

import numpy as np
import pytest
from gnuradio.ssdpe import SsdpeError
from gnuradio.ssdpe.dpe.grid import Grid, search_position, search_velocity
from gnuradio.ssdpe.dpe.power import range_power, rate_power
from gnuradio.ssdpe.dpe.random_search import random_search
from gnuradio.ssdpe.dpe.two_step import two_step
from gnuradio.ssdpe.study.bench import bench_for
from gnuradio.ssdpe.study.scene import Scene
from gnuradio.ssdpe.study.sky import Sky
from scipy.optimize import minimize

TRUTH = np.array([[70.0, -30, 10, 45], [4, -1, 0.5, -6]])


def observe(satellites=6, bandwidth_hz=4e6, cn0_dbhz=48, seed=0, epoch_s=0.02):
    bench = bench_for(Scene(Sky.spread(satellites), bandwidth_hz, epoch_s))
    epoch = bench.source.draw(np.random.default_rng(seed))
    # Each domain is searched with the centre right in the other.
    sums = [
        bench.correlate(epoch.samples(cn0_dbhz), epoch.truth, TRUTH * only) for only in np.eye(2)[..., None]
    ]
    return [each.curves for each in sums], bench.geometry, np.ones(satellites)


def direct_power(values_at, geometry, weights, states, shift=0):
    return weights @ np.abs(values_at(np.ascontiguousarray(geometry @ states.T + shift))) ** 2


@pytest.mark.parametrize("satellites", [4, 7])
@pytest.mark.parametrize("domain", [0, 1])
def test_a_single_grid_finds_what_trying_every_point_finds(satellites, domain):
    curves, geometry, _ = observe(satellites)
    weights, shift = np.linspace(1, 0.3, satellites), np.linspace(-20, 20, satellites) / 10**domain
    beta, start = 20.0 / 10**domain, np.array([30.0, 0, -10, 5]) / 10**domain
    search, values_at = ((search_position, curves[0].at_ranges), (search_velocity, curves[1].at_rates))[
        domain
    ]
    found = search(curves[domain], geometry, weights, Grid(8, 20.0, 2.0, False), start, shift)
    states = start + beta * np.array(list(itertools.product(range(-4, 5), repeat=4)))
    power = direct_power(values_at, geometry, weights, states, shift[:, None])
    (chosen,) = np.flatnonzero(np.isclose(states, found.state).all(1))
    assert power[chosen] == pytest.approx(power.max(), rel=1e-3)
    assert found.correlations == 9**4 * satellites


@pytest.mark.parametrize(("satellites", "bandwidth_hz"), [(8, 2e6), (4, 30e6), (8, 30e6)])
def test_coarse_to_fine_ends_on_the_peak(satellites, bandwidth_hz):
    for seed in range(2):
        curves, geometry, _ = observe(satellites, bandwidth_hz, seed=seed)
        weights = np.linspace(1, 0.1, satellites)
        found = search_position(curves[0], geometry, weights, Grid())
        power = range_power(curves[0], geometry, weights)
        options = {"xatol": 1e-3, "fatol": 1e-10}
        best = minimize(lambda x, p=power: -p.total(x), TRUTH[0], method="Nelder-Mead", options=options).x
        assert np.linalg.norm(found.state - best) < 0.2
        assert np.array_equal(found.path[-1], found.state)


def test_the_grid_of_the_paper_finishes_and_agrees():
    curves, geometry, weights = observe()
    dense = search_position(curves[0], geometry, weights, Grid(coarse_to_fine=False))
    assert dense.correlations == 151**4 * 6
    assert dense.state == pytest.approx(search_position(curves[0], geometry, weights, Grid()).state, abs=4)


def test_the_narrow_peak_of_a_long_epoch_is_found():
    curves, geometry, weights = observe(bandwidth_hz=2e6, epoch_s=0.1)
    found = search_velocity(curves[1], geometry, weights, Grid(), start=TRUTH[1] + 2.4)
    assert found.state == pytest.approx(TRUTH[1], abs=0.1)


def test_a_weight_of_zero_leaves_a_satellite_out():
    curves, geometry, weights = observe()
    weights[2], shift = 0, np.array([0, 0, 100.0, 0, 0, 0])
    found = search_position(curves[0], geometry, weights, Grid(), shift=shift)
    assert np.linalg.norm(found.state - TRUTH[0]) < 20
    assert search_position(curves[0], geometry, 0 * weights, Grid()).correlations == 0


def test_the_defaults_reach_no_farther_than_the_sparse_points():
    assert max(Grid().reach_m, Grid(coarse_to_fine=False).reach_m) < 410


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"alpha": 300, "beta_m": 2.0, "beta_mps": 0.2}, "16,417,082,402 points"),
        ({"alpha": 7}, "even"),
        ({"alpha": 0}, "even"),
        ({"beta_m": 0.0}, "positive"),
        ({"beta_mps": float("nan")}, "positive"),
        ({"beta_m": 1e4}, "reaches"),
    ],
)
def test_a_bad_grid_is_refused(settings, words):
    with pytest.raises(SsdpeError, match=words):
        Grid(**settings)


def test_the_other_baselines_find_the_same_peak_in_a_strong_signal():
    curves, geometry, weights = observe()
    powers = range_power(curves[0], geometry, weights), rate_power(curves[1], geometry, weights, 40.0)
    for domain, search in enumerate((search_position, search_velocity)):
        peak, scale = search(curves[domain], geometry, weights, Grid()).state, 10**-domain
        found = random_search(powers[domain], 150 * scale, np.random.default_rng(0))
        assert found.state == pytest.approx(peak, abs=0.3 * scale)
        assert two_step(powers[domain]).state == pytest.approx(peak, abs=scale)
        assert peak == pytest.approx(TRUTH[domain], abs=15 * scale)

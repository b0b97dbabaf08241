# SPDX-License-Identifier: GPL-3.0-or-later
"""The mixture against numerical integration, and the sites against the information form."""

import numpy as np
import pytest
from channel_rows import solver_rows
from gnuradio.ssdpe.gnss.channels import RANGE
from gnuradio.ssdpe.navigation import likelihood, sites
from gnuradio.ssdpe.navigation.filter import DYNAMICS, new_filter, update
from gnuradio.ssdpe.navigation.sites import Gaussian
from gnuradio.ssdpe.navigation.state import LASTING, SIZE, State
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

seeds = st.integers(0, 10_000)
SHARES = np.array([0.7, 0.29, 0.01])


def classified(mean_m, sigma_m):
    row = solver_rows(1)[0]
    cavity = Gaussian(sigma_m**-2, mean_m / sigma_m**2)
    return row, likelihood.classify(row, RANGE, cavity, SHARES, 2.0, 0.0)


@given(st.floats(-80, 200), st.floats(0.5, 60))
def test_the_posterior_is_the_product_of_the_mixture_and_the_cavity(mean_m, sigma_m):
    row, (mean, variance) = classified(mean_m, sigma_m)
    errors_m = np.linspace(-600, 700, 26_001)[:, None]
    sigmas_m = np.sqrt(likelihood._SPREADS_M**2 + likelihood.direct_variance(row, RANGE, 2.0))
    weights = SHARES[likelihood._CLASSES] * likelihood._WEIGHTS
    density = (
        weights * norm.pdf(errors_m, likelihood._DELAYS_M, sigmas_m) * norm.pdf(errors_m, mean_m, sigma_m)
    )
    density /= density.sum()
    assert mean == pytest.approx((density * errors_m).sum(), abs=1e-3)
    assert variance == pytest.approx((density * (errors_m - mean) ** 2).sum(), rel=1e-3)
    assert row["classes"][RANGE] == pytest.approx(np.bincount(likelihood._CLASSES, density.sum(0)), abs=1e-4)


@pytest.mark.parametrize(("error_m", "name"), [(0.5, "DIRECT"), (40, "REFLECTED"), (-40, "FAULTY")])
def test_only_a_late_signal_can_be_a_reflection(error_m, name):
    assert classified(error_m, 1.0)[0]["classes"][RANGE, getattr(likelihood, name)] > 0.9


@given(st.floats(-80, 200), st.floats(0.5, 60))
def test_a_site_that_is_never_early_keeps_a_late_errors_mean(mean_m, sigma_m):
    cavity, (_, (mean, variance)) = Gaussian(sigma_m**-2, mean_m / sigma_m**2), classified(mean_m, sigma_m)
    site = sites.never_early(sites.site_for(cavity, mean, variance), cavity, mean)
    assert site.information > 0 and (site.pull >= 0 or mean <= 0)
    assert (site.pull + cavity.pull) / (site.information + cavity.information) == pytest.approx(mean)


def measured(seed, variance):
    """A filter with one lasting error of that prior variance, after some measurements."""
    rng, fusion = np.random.default_rng(seed), new_filter(State(0.0, np.zeros(SIZE)), DYNAMICS["car"], 1)
    fusion.covariance[:] = np.eye(LASTING + 2)
    sites.renew(fusion, LASTING, 1.0, variance)
    for row in rng.normal(size=(6, LASTING + 2)):
        update(fusion, np.zeros(SIZE), row, rng.normal(), 2.0)
    return fusion


@given(seeds, st.sampled_from([0.02, 0.3, 5.0, 400.0]))
def test_exchanging_a_site_is_as_if_it_had_always_been_there(seed, variance):
    exchanged, always = measured(seed, 1.0), measured(seed, variance)
    cavity = sites.cavity_of(exchanged, LASTING)
    sites.move_site(exchanged, LASTING, Gaussian(1 / variance, 1 / variance), 1.0)
    assert exchanged.mean == pytest.approx(always.mean, abs=1e-8)
    assert exchanged.covariance == pytest.approx(always.covariance, abs=1e-8)
    assert sites.cavity_of(exchanged, LASTING) == pytest.approx(cavity, abs=1e-6)


@given(seeds, st.floats(0, 5), st.floats(0, 5))
def test_fading_composes_and_ends_at_the_site(seed, first, second):
    whole, parts = measured(seed, 3.0), measured(seed, 3.0)
    sites.fade(whole, LASTING, first + second)
    for growth in (first, second):
        sites.fade(parts, LASTING, growth)
    assert whole.mean == pytest.approx(parts.mean) and whole.covariance == pytest.approx(parts.covariance)
    sites.fade(whole, LASTING, 1e4)
    assert whole.mean[LASTING] == pytest.approx(1) and sites.cavity_of(whole, LASTING)[0] < 1e-9


@given(seeds, st.floats(0.1, 100))
def test_an_unknown_step_takes_nothing_from_the_other_states(seed, variance):
    before, after = measured(seed, 3.0), measured(seed, 3.0)
    sites.widen(after, LASTING, variance)
    assert (after.covariance[:LASTING] == before.covariance[:LASTING]).all()
    assert 0 < sites.cavity_of(after, LASTING)[0] < sites.cavity_of(before, LASTING)[0]

# SPDX-License-Identifier: GPL-3.0-or-later
"""The filter against its obvious twin."""

import numpy as np
import pytest
from gnuradio.ssdpe.navigation import state as index
from gnuradio.ssdpe.navigation.filter import DYNAMICS, Filter
from gnuradio.ssdpe.navigation.state import State, transition
from hypothesis import given
from hypothesis import strategies as st

seeds = st.integers(0, 10_000)


@given(seeds)
def test_filter_update_is_the_information_sum(seed):
    rng = np.random.default_rng(seed)
    fusion = Filter(State(0.0, rng.normal(size=index.SIZE)), DYNAMICS["car"])
    root = rng.normal(size=(index.SIZE, 20))
    fusion.covariance = root @ root.T
    local, centre, rows = (
        rng.normal(size=(4, index.SIZE)),
        rng.normal(size=index.SIZE),
        rng.normal(size=(7, 4)),
    )
    offsets, information = rng.normal(size=7), rng.uniform(0.1, 3, 7)
    before, design = np.linalg.inv(fusion.covariance), rows @ local
    covariance = np.linalg.inv(before + design.T @ (information[:, None] * design))
    mean = centre + covariance @ (before @ (fusion.mean - centre) + design.T @ (information * offsets))
    fusion.update(local, centre, rows, offsets, information)
    assert fusion.mean == pytest.approx(mean, abs=1e-8) and fusion.covariance == pytest.approx(
        covariance, abs=1e-8
    )


@given(st.floats(0, 100), st.floats(0, 100), st.sampled_from(list(DYNAMICS)))
def test_prediction_composes_and_stays_positive(first_s, second_s, preset):
    assert transition(first_s + second_s) == pytest.approx(
        transition(first_s) @ transition(second_s), abs=1e-9
    )
    fusion = Filter(State(0.0, np.zeros(index.SIZE)), DYNAMICS[preset])
    fusion.covariance = 1e-6 * np.eye(index.SIZE)
    fusion.predict(first_s, np.array([0.6, 0.0, 0.8]))
    assert np.linalg.eigvalsh(fusion.covariance).min() > -1e-12

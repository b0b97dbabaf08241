# SPDX-License-Identifier: GPL-3.0-or-later
"""The bounds against dense matrices, finite differences and closed forms."""

import numpy as np
import pytest
from gnuradio.ssdpe import SsdpeError
from gnuradio.ssdpe.dpe import bound
from gnuradio.ssdpe.dpe.model import Model
from gnuradio.ssdpe.dpe.sampling import Design, geometry, replica_offsets
from gnuradio.ssdpe.dpe.shape import band_limited, doppler_shape
from scipy.linalg import block_diag
from synthetic import SIGNAL, sky

GEOMETRY = geometry(*sky(5))
POINTS = np.random.default_rng(0).uniform(-90, 90, (6, 4))
MODEL = Model(replica_offsets(GEOMETRY, POINTS), band_limited(SIGNAL, 4e6))


def test_the_bound_is_that_of_a_fit_with_free_amplitudes():
    state = np.array([10.0, -20, 5, 30])
    by_state = MODEL.jacobian(GEOMETRY, state).reshape(-1, 4)
    by_amplitude = block_diag(*MODEL.expected(GEOMETRY, state)).T
    slopes = np.hstack([by_state, by_amplitude])
    in_phase = block_diag(*MODEL.regularised_coherence()) / 2
    dense = np.linalg.inv(slopes.T @ np.linalg.solve(in_phase, slopes))[:4, :4]
    information = bound.design_information(MODEL, (GEOMETRY @ state)[:, None])[:, 0]
    assert bound.cramer_rao(GEOMETRY, information) == pytest.approx(dense, rel=1e-6)


def test_the_sensitivities_match_finite_differences():
    amplitude, variance = np.linspace(40, 20, 5), 5.0
    slopes = amplitude[:, None, None] * MODEL.jacobian(GEOMETRY, np.zeros(4))
    slopes, covariance = slopes.reshape(-1, 4), variance * block_diag(*MODEL.regularised_coherence())

    def trace(j, r):
        return np.trace(np.linalg.inv(j.T @ np.linalg.solve(r, j)))

    found, rng = bound.sensitivity(MODEL, GEOMETRY, amplitude, variance), np.random.default_rng(1)
    dj, dr = 1e-8 * rng.normal(size=slopes.shape), 1e-8 * rng.normal(size=covariance.shape)
    base = trace(slopes, covariance)
    assert trace(slopes + dj, covariance) - base == pytest.approx((found.to_jacobian * dj).sum(), rel=1e-3)
    assert trace(slopes, covariance + dr) - base == pytest.approx((found.to_covariance * dr).sum(), rel=1e-3)
    norms = np.linalg.norm(found.to_jacobian), np.linalg.norm(found.to_covariance)
    assert found.weight_j / found.weight_r == pytest.approx(norms[0] / norms[1])


def test_the_raw_bounds_match_their_closed_forms():
    snr = bound.correlation_snr(SIGNAL, 20.46e6, 0.02, np.array(45.0))
    # With the band's edge in a null, the mean square frequency is B / (2π² Tc).
    sigma_s = (4 * 10**4.5 * 0.02 * 20.46e6 * SIGNAL.chip_rate_hz) ** -0.5
    sigma_m = (snr * bound.raw_range_information(SIGNAL, 20.46e6)) ** -0.5
    assert sigma_m == pytest.approx(sigma_s * 299792458, rel=1e-3)
    sigma_hz = np.sqrt(3 / (2 * np.pi**2 * 10**4.5 * 0.02**3))
    sigma_mps = (10**4.5 * 0.02 * bound.raw_rate_information(SIGNAL, 0.02)) ** -0.5
    assert sigma_mps == pytest.approx(sigma_hz * SIGNAL.wavelength_m)


def test_no_points_know_more_than_the_samples_and_the_162_know_nearly_as_much():
    design, centre = Design.grid(), np.zeros((5, 1))
    cases = (
        (design.position_m, band_limited(SIGNAL, 4e6), bound.raw_range_information(SIGNAL, 4e6)),
        (design.velocity_mps, doppler_shape(SIGNAL, 0.02), bound.raw_rate_information(SIGNAL, 0.02)),
    )
    for points, shape, raw in cases:
        share = bound.design_information(Model(replica_offsets(GEOMETRY, points), shape), centre) / raw
        assert ((share > 0.98) & (share < 1.001)).all()


def test_interference_has_the_spectral_separation_of_the_code():
    _, on_rate = bound.interference(SIGNAL, 30e6, 1e6)
    assert on_rate == pytest.approx(1e6 * 2 / 3 / SIGNAL.chip_rate_hz, rel=0.02)


def test_three_satellites_are_refused():
    with pytest.raises(SsdpeError, match="four or more"):
        bound.cramer_rao(GEOMETRY[:3], np.ones(3))

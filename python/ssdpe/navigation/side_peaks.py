# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps the fit off the side peaks that a subcarrier gives the correlation."""

import numpy as np

from ..dpe.solver import Fit, Measurements, Prior
from ..numerics.arrays import BoolArray, FloatArray

# In side peaks; wider than the error of any centre that still finds a signal.
_SCAN = np.linspace(-2.5, 2.5, 41)
_MOST_ROUNDS = 3


def _stands_out(other: FloatArray, fitted: FloatArray) -> BoolArray:
    """Whether a peak beats the fitted one by more than noise would."""
    return other > fitted + 2 * np.sqrt(other) + 4


def towards_peaks(
    measurements: Measurements,
    geometry: FloatArray,
    weights: FloatArray,
    prior: Prior,
    state: FloatArray,
    side_peak: float,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The state that best suits each satellite's highest peak near `state`; those peaks; their power."""
    offsets = (geometry @ state)[:, None] + side_peak * _SCAN
    scan = measurements.power_at(offsets)
    peaks, power = offsets[np.arange(len(scan)), scan.argmax(1)], scan.max(1)
    trust = full = weights * power / side_peak**2
    for _ in range(_MOST_ROUNDS):  # a weak satellite's highest peak may be a side peak
        normal = geometry.T @ (trust[:, None] * geometry) + prior.information
        state = np.linalg.solve(normal, geometry.T @ (trust * peaks) + prior.information @ prior.mean)
        trust = full / (1 + (4 * (peaks - geometry @ state) / side_peak) ** 2)
    return state, peaks, power


def main_peaks(
    measurements: Measurements,
    geometry: FloatArray,
    weights: FloatArray,
    prior: Prior,
    fit: Fit,
    side_peak: float,
) -> tuple[Fit, FloatArray | None]:
    """The best fit; and if it leaves any satellite off its highest peak, where those are (else NaN).

    The main peak is always the highest, so a fit from where most satellites peak has the more power.
    """
    for _ in range(_MOST_ROUNDS):
        sides = measurements.power_at((geometry @ fit.state)[:, None] + [-side_peak, side_peak]).max(1)
        if not (_stands_out(sides, fit.power) & (weights > 0)).any():
            break
        start, peaks, power = towards_peaks(measurements, geometry, weights, prior, fit.state, side_peak)
        other = measurements.fit(geometry, weights, prior, start)
        if weights @ other.power <= weights @ fit.power + 1:
            return fit, np.where(_stands_out(power, fit.power), peaks, np.nan)
        fit = other
    return fit, None

# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps the fit off the side peaks that a subcarrier gives the correlation."""

from collections.abc import Callable

import numpy as np

from ..dpe.solver import Fit, Measurements
from ..numerics.arrays import BoolArray, FloatArray

_SCAN = np.linspace(
    -2.5, 2.5, 41
)  # in side peaks; wider than the error of any centre that still finds a signal
_MOST_ROUNDS = 3


def _stands_out(other: FloatArray, fitted: FloatArray) -> BoolArray:
    """Whether a peak beats the fitted one by more than noise would."""
    return other > fitted + 2 * np.sqrt(other) + 4


def main_peaks(
    measurements: Measurements,
    geometry: FloatArray,
    weights: FloatArray,
    fit: Fit,
    side_peak: float,
    refit: Callable[[FloatArray], Fit],
) -> tuple[Fit, FloatArray | None]:
    """The best fit; and if it leaves any satellite off its highest peak, where those are (else NaN).

    The main peak is always the highest, so a fit from where most satellites peak has the more power.
    """
    for _ in range(_MOST_ROUNDS):
        offsets = geometry @ fit.state
        sides = measurements.power_at(offsets[:, None] + [-side_peak, side_peak]).max(1)
        if not (_stands_out(sides, fit.power) & (weights > 0)).any():
            return fit, None
        scan = measurements.power_at(offsets[:, None] + side_peak * _SCAN)
        moves, root = side_peak * _SCAN[scan.argmax(1)], np.sqrt(weights * scan.max(1))
        step = np.linalg.lstsq(geometry[:, :4] * root[:, None], moves * root, rcond=None)[0]
        other = refit(fit.state + np.pad(step, (0, len(fit.state) - 4)))
        if weights @ other.power <= weights @ fit.power + 1:
            break
        fit = other
    else:
        return fit, None
    return fit, np.where(_stands_out(scan.max(1), fit.power), offsets + moves, np.nan)

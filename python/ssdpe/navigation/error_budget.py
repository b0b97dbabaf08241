# SPDX-License-Identifier: GPL-3.0-or-later
"""The errors that averaging does not remove: orbits, multipath, cross-correlation, the ionosphere."""

import math
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import FloatArray, short_kernel
from ..numerics.linear import invert_positive, times
from ..numerics.rows import Rows
from .epoch import IONOSPHERE_ERROR, RANGE_ERROR, RANGE_SIGMA, SNR, CorrelatorOutput
from .estimation import Domain, Estimate

_MEMORY_S = 8.0
_USUAL_VARIANCE_M2 = 1.0  # of a range's slow error under an open sky
_LEAST_VARIANCE_M2 = 0.0025
_STRAY_SIGMAS = 4.0
_WEAK_SNR = 8.0  # here the long tails of a range's noise double its variance
_LARGE_VARIANCE_M2 = 400.0  # residuals that cannot resolve this much say little


class Budget(NamedTuple):
    variance: FloatArray  # east, north, up; and the time's, if it is fitted
    hdop: float
    stray: int  # the row of a satellite that is steadily far out, or -1


class _Ranges(NamedTuple):
    geometry: FloatArray
    unknowns: int  # of its columns, those that these ranges settle
    residuals_m: FloatArray
    information: FloatArray
    harmless_m: FloatArray
    sky: FloatArray


class ErrorBudget:
    """Each satellite's residual, averaged over seconds. Their size tells how large the slow errors are."""

    def __init__(self) -> None:
        self._sums = Rows(np.zeros(3))  # weighted residuals, weights, and the first sum's variance
        self._clock_s = 0.0
        self.forget_time()

    def forget_time(self) -> None:
        self._best_count, self._time_variance = 0, 0.0

    def update(
        self, output: CorrelatorOutput, domain: Domain, estimate: Estimate, state: FloatArray
    ) -> Budget:
        kept = math.exp(-abs(output.centre.clock_s - self._clock_s) / _MEMORY_S)
        self._clock_s = output.centre.clock_s
        # A rough time is fitted too, unless the sky was once better: then it has that fit's error.
        count = np.count_nonzero(estimate.used)
        exact = output.lock.exact_time_ms is not None
        fits_time = not exact and count >= min(self._best_count, 7) and count > 4
        residuals_m = estimate.offsets - times(domain.geometry, state)
        ranges = _Ranges(
            domain.geometry,
            4 + int(fits_time),
            residuals_m,
            estimate.information,
            domain.harmless,
            output.sky,
        )
        sums = self._sums.of(output.bank.layout.satellites)
        budget = Budget(*_assess(sums, kept, ranges, 0.0 if exact or fits_time else self._time_variance))
        if fits_time:
            self._best_count, self._time_variance = count, budget.variance[3]
        return budget


@short_kernel
def _normal_inverse(geometry: FloatArray, weights: FloatArray, unknowns: int) -> FloatArray:
    normal = 1e-9 * np.eye(unknowns)
    for s in range(len(geometry)):
        for i in range(unknowns):
            for j in range(unknowns):
                normal[i, j] += weights[s] * geometry[s, i] * geometry[s, j]
    return invert_positive(normal)


@short_kernel
def _gains(geometry: FloatArray, information: FloatArray, unknowns: int) -> tuple[FloatArray, FloatArray]:
    """How each range's error moves the unknowns; and the share of it that is left in its residual."""
    inverse = _normal_inverse(geometry, information, unknowns)
    gains, left = np.zeros((len(geometry), unknowns)), np.ones(len(geometry))
    for s in range(len(geometry)):
        for i in range(unknowns):
            for j in range(unknowns):
                gains[s, i] += inverse[i, j] * geometry[s, j] * information[s]
            left[s] -= gains[s, i] * geometry[s, i]
    return gains, left


@short_kernel
def _range_variance(means: FloatArray, noises: FloatArray, left: FloatArray) -> float:
    """What the mean residuals show beyond their noise; the usual figure for as long as they cannot tell."""
    excess, scale, doubt, spare = 0.0, 0.0, 0.0, 0.0
    for s in range(len(means)):
        if noises[s] > 0:
            weight = left[s] / (noises[s] + _USUAL_VARIANCE_M2) ** 2
            excess += weight * (means[s] ** 2 - noises[s] * left[s])
            scale += weight * left[s]
            doubt += 2 * (weight * noises[s]) ** 2 * left[s]
            spare += left[s]
    if spare < 0.5:
        return 2 * _USUAL_VARIANCE_M2
    doubt = math.sqrt(doubt) / scale + (_USUAL_VARIANCE_M2 if spare < 1.5 else 0.0)
    usual = _USUAL_VARIANCE_M2 * doubt**2 / (doubt**2 + _USUAL_VARIANCE_M2**2)
    belief = _LARGE_VARIANCE_M2**2 / (_LARGE_VARIANCE_M2**2 + doubt**2)
    return max(belief * max(excess / scale - doubt / 2, 0.0) + usual, _LEAST_VARIANCE_M2)


@short_kernel
def _assess(
    sums: FloatArray, kept: float, ranges: _Ranges, time_variance: float
) -> tuple[FloatArray, float, int]:
    geometry, unknowns, residuals, information, harmless_m, sky = ranges
    gains, left = _gains(geometry, information, unknowns)
    means, noises = np.zeros(len(sums)), np.zeros(len(sums))
    stray, worst, count = -1, _STRAY_SIGMAS, 0
    for s in range(len(sums)):
        own = sums[s]
        own[0] = kept * own[0] + information[s] * residuals[s]
        own[1] = kept * own[1] + information[s]
        own[2] = kept * kept * own[2] + information[s] * (1 + _WEAK_SNR / max(sky[SNR, s], 0.1))
        if information[s] > 0:
            means[s], noises[s], count = own[0] / own[1], own[2] / own[1] ** 2, count + 1
            sigmas = abs(means[s]) / math.sqrt((2 * noises[s] + harmless_m[s] ** 2) * max(left[s], 0.1))
            if sigmas > worst:
                stray, worst = s, sigmas
    stray = stray if count > unknowns + 1 else -1
    if stray >= 0:
        sums[stray] = 0

    range_variance = _range_variance(means, noises + (noises > 0) * sky[RANGE_SIGMA] ** 2, left)
    variance = np.zeros(4)  # east, north, up, and the time if it is fitted
    for out, i in enumerate((0, 1, 2, 4)):
        if i >= unknowns:
            break
        ionosphere, blend, per_ms = 0.0, 0.0, 0.0
        for s in range(len(sums)):
            per_ms += gains[s, i] * geometry[s, 4]
            variance[out] += gains[s, i] ** 2 * (range_variance + sky[RANGE_SIGMA, s] ** 2)
            ionosphere += gains[s, i] * sky[IONOSPHERE_ERROR, s]
            blend += gains[s, i] * sky[RANGE_ERROR, s]
        # Little of the ionosphere's error shows in residuals, but where they are tiny the models are good.
        variance[out] += ionosphere**2 * min(2 * range_variance / _USUAL_VARIANCE_M2, 1.0)
        variance[out] += blend**2 + per_ms**2 * time_variance
    dilution = _normal_inverse(geometry, np.sign(information), 4)
    return variance, math.sqrt(dilution[0, 0] + dilution[1, 1]), stray

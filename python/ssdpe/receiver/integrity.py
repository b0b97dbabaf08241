# SPDX-License-Identifier: GPL-3.0-or-later
"""Tests whether the satellites agree with each other and with the past, and finds who is at fault."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..dpe.solver import Prior
from ..gnss.arrays import BoolArray, FloatArray, kernel
from ..gnss.linear import invert_positive, times

_LIMIT_SIGMAS = 5.0
_AMBIGUOUS = 6.0  # difference in chi-square within which two culprits are equally likely
_LEAST_SPARE = 0.7  # measurements' worth of redundancy that an exclusion must leave


@dataclass(frozen=True)
class Verdict:
    used: BoolArray
    released: int  # 0 if the prior stands, 1 without its clock, 2 without any of it
    state: FloatArray


@dataclass(frozen=True)
class Residuals:
    """Each satellite's own offset from the centre, with a variance that includes harmless errors."""

    geometry: FloatArray
    offsets: FloatArray
    variance: FloatArray

    def test(self, used: BoolArray, prior: Prior) -> tuple[bool, float, float, FloatArray, FloatArray]:
        """Whether all agree; chi-square; redundancy; each one's misfit in sigmas; the fitted state."""
        return _test(self.geometry, self.offsets, self.variance, used, prior.mean, prior.information)

    def exclude(self, used: BoolArray, prior: Prior, most: int) -> BoolArray | None:
        """The satellites that agree once at most `most` are left out, if enough remain to show it."""
        used = used.copy()
        for _ in range(most):
            second, worst = np.argsort(self.test(used, prior)[3])[-2:]
            rival = used.copy()
            rival[second] = used[worst] = False
            agree, chi_square, spare, _, _ = self.test(used, prior)
            if spare < _LEAST_SPARE or used.sum() < 3:
                return None
            if agree:
                rival_agrees, rival_chi_square = self.test(rival, prior)[:2]
                if rival_agrees and rival_chi_square < chi_square + _AMBIGUOUS:
                    used[second] = False
                    return used if self.test(used, prior)[2] >= _LEAST_SPARE else None
                return used
        return None

    def judge(self, used: BoolArray, priors: Sequence[Prior], steady: bool) -> Verdict | None:
        """The simplest story that fits, given that the whole prior with all satellites does not.

        `priors` are the whole one, the one without its clock, and none. If the state is `steady`,
        one bad satellite is likelier than a wrong prior.
        """
        count = int(used.sum())
        doubts = [(0, 1), (2, 0)] if steady else [(2, 0), (0, 1)]
        for released, most in [(1, 0), *doubts, (0, count // 3), (1, count // 3), (2, count // 3)]:
            kept = self.exclude(used, priors[released], most) if most else used
            if kept is not None:
                agree, _, spare, _, state = self.test(kept, priors[released])
                if agree and (spare >= _LEAST_SPARE or not steady):
                    return Verdict(kept, released, state)
        return None


def without(prior: Prior, unknowns: Sequence[int]) -> Prior:
    """The prior with nothing known about some unknowns."""
    covariance = np.linalg.inv(prior.information)
    covariance[unknowns, :] = covariance[:, unknowns] = 0
    covariance[unknowns, unknowns] = 1e7
    return Prior(prior.mean, np.linalg.inv(covariance))


@kernel
def _test(
    geometry: FloatArray,
    offsets: FloatArray,
    variance: FloatArray,
    used: BoolArray,
    mean: FloatArray,
    prior: FloatArray,
) -> tuple[bool, float, float, FloatArray, FloatArray]:
    count, unknowns = geometry.shape
    normal, pull = prior.copy(), np.zeros(unknowns)
    surprise = offsets - times(geometry, mean)
    for s in range(count):
        for i in range(unknowns if used[s] else 0):
            pull[i] += geometry[s, i] * surprise[s] / variance[s]
            for j in range(unknowns):
                normal[i, j] += geometry[s, i] * geometry[s, j] / variance[s]
    covariance = invert_positive(normal)
    step = times(covariance, pull)
    chi_square, spare, misfits = (step * times(prior, step)).sum(), 0.0, np.zeros(count)
    for s in range(count):
        if used[s]:
            residual = surprise[s] - (geometry[s] * step).sum()
            left = 1 - (geometry[s] * times(covariance, geometry[s])).sum() / variance[s]
            misfits[s] = abs(residual) / math.sqrt(variance[s] * max(left, 1e-3))
            chi_square, spare = chi_square + residual**2 / variance[s], spare + left
    limit = spare + _LIMIT_SIGMAS * math.sqrt(2 * max(spare, 0.0)) + 18
    return misfits.max() < _LIMIT_SIGMAS and chi_square < limit, chi_square, spare, misfits, mean + step

# SPDX-License-Identifier: GPL-3.0-or-later
"""Tests whether the satellites agree with each other and with the past, and finds what is at fault."""

import math
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

import numpy as np

from ..dpe.solver import Prior
from ..numerics.arrays import BoolArray, FloatArray, short_kernel
from ..numerics.linear import invert_positive, times

_LIMIT_SIGMAS = 5.0
_AMBIGUOUS = 6.0  # difference in chi-square within which two culprits are equally likely
_LEAST_SPARE = 0.7  # measurements' worth of redundancy that a fault hypothesis must leave


class Doubt(Enum):
    """The unknowns whose prior is given up."""

    NONE = range(0)
    CLOCK = range(3, 4)
    ALL = range(4)
    TIME = range(3, 5)  # whole data bits were lost, so that nothing but the orbits shows it
    ALL_AND_TIME = range(5)

    @property
    def of_time(self) -> bool:
        return 4 in self.value

    def weaken(self, prior: Prior) -> Prior:
        unknowns = list(self.value)
        covariance = np.linalg.inv(prior.information)
        covariance[unknowns, :] = covariance[:, unknowns] = 0
        covariance[unknowns, unknowns] = 1e7
        return Prior(prior.mean, np.linalg.inv(covariance))


class Outcome(NamedTuple):
    agree: bool
    chi_square: float
    spare: float  # redundancy, in measurements
    misfits: FloatArray  # each residual over its own sigma
    state: FloatArray


@dataclass(frozen=True)
class Verdict:
    used: BoolArray
    doubt: Doubt
    outcome: Outcome

    def cost(self) -> float:
        """Echoes are commoner than lost samples, so a jump in time must fit clearly better."""
        return self.outcome.chi_square + 9 * self.doubt.of_time


@dataclass(frozen=True)
class Residuals:
    """Each satellite's own offset from the centre, with a variance that includes harmless errors."""

    geometry: FloatArray  # for ranges with more than four columns, the fifth being the time's
    offsets: FloatArray
    variance: FloatArray

    def test(self, used: BoolArray, prior: Prior) -> Outcome:
        return Outcome(
            *_test(self.geometry, self.offsets, self.variance, used, prior.mean, prior.information)
        )

    def judge(self, used: BoolArray, prior: Prior, most: int) -> Verdict | None:
        """The simplest fault hypothesis that fits, when the prior with all satellites does not.

        At most `most` satellites are left out.
        """
        one, ranges = min(most, 1), self.geometry.shape[1] > 4
        # A position cannot jump, so one bad satellite is likelier than a wrong prior. A velocity can.
        simple = (
            [[(Doubt.NONE, one), (Doubt.TIME, 0)], [(Doubt.ALL, 0)], [(Doubt.ALL_AND_TIME, 0)]]
            if ranges
            else [[(Doubt.ALL, 0)]]
        )
        several = [[(doubt, most)] for doubt in (Doubt.NONE, Doubt.CLOCK, Doubt.ALL)]
        for rivals in [[(Doubt.CLOCK, 0)], *simple, *several]:
            verdicts = filter(
                None, (self._hypothesis(used, prior, doubt, count, ranges) for doubt, count in rivals)
            )
            if best := min(verdicts, key=Verdict.cost, default=None):
                return best
        return None

    def _hypothesis(
        self, used: BoolArray, prior: Prior, doubt: Doubt, most: int, needs_spare: bool
    ) -> Verdict | None:
        prior = doubt.weaken(prior)
        kept = self._exclude(used, prior, most) if most else used
        if kept is None:
            return None
        outcome = self.test(kept, prior)
        # With nothing to spare any hypothesis fits; with little, a wrong time hides any fault.
        least = (
            2 * _LEAST_SPARE if doubt is Doubt.ALL_AND_TIME else _LEAST_SPARE if needs_spare or most else -1
        )
        return Verdict(kept, doubt, outcome) if outcome.agree and outcome.spare >= least else None

    def _exclude(self, used: BoolArray, prior: Prior, most: int) -> BoolArray | None:
        """Leave out the worst until the rest agree; both, if the last two cannot be told apart."""
        used = used.copy()
        for _ in range(min(most, int(used.sum()) - 3)):
            second, worst = np.argsort(self.test(used, prior).misfits)[-2:]
            rival = used.copy()
            rival[second] = used[worst] = False
            outcome = self.test(used, prior)
            if outcome.agree:
                other = self.test(rival, prior)
                used[second] = not (other.agree and other.chi_square < outcome.chi_square + _AMBIGUOUS)
                return used
        return None


@short_kernel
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
    strain = times(prior, step)  # the satellites' pull on each unknown, which the prior holds against
    chi_square, spare, misfits = (step * strain).sum(), 0.0, np.zeros(count)
    for s in range(count):
        if used[s]:
            residual, left = surprise[s], 1.0
            for i in range(unknowns):
                residual -= geometry[s, i] * step[i]
                for j in range(unknowns):
                    left -= geometry[s, i] * covariance[i, j] * geometry[s, j] / variance[s]
            misfits[s] = abs(residual) / math.sqrt(variance[s] * max(left, 1e-3))
            chi_square, spare = chi_square + residual**2 / variance[s], spare + left
    worst = misfits.max()
    if unknowns > 4:  # a wrong time spreads thinly over all satellites, so it has a test of its own
        data = normal[4] - prior[4]
        worst = max(
            worst, abs(strain[4]) / math.sqrt(max(data[4] - (data * times(covariance, data)).sum(), 1e-6))
        )
    limit = spare + _LIMIT_SIGMAS * math.sqrt(2 * max(spare, 0.0)) + 18
    return worst < _LIMIT_SIGMAS and chi_square < limit, chi_square, spare, misfits, mean + step

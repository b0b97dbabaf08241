# SPDX-License-Identifier: GPL-3.0-or-later
"""One domain of one epoch: the fit, the test of its residuals, and a new fit if the test fails."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..dpe.model import Model
from ..dpe.power import Search
from ..dpe.solver import Fit, Measurements, Prior
from ..numerics.arrays import BoolArray, ComplexArray, FloatArray, short_kernel
from ..numerics.linear import times
from .answer_check import AnswerCheck
from .integrity import Doubt, Residuals
from .side_peaks import main_peaks, towards_peaks

# In place of the fit: takes weights and the unknowns' starting values, and finds the first four of them.
PeakSearch = Callable[["Domain", FloatArray, FloatArray], Search]

_STRONG = 8.0  # above this SNR one epoch shows a satellite's own peak
_FAR_SIGMAS = 3.5


class NoFix(Exception):
    """Its text is the epoch's reason."""


@dataclass(frozen=True)
class Estimate:
    """The fit in the form that the filter takes: an offset and its information for each satellite."""

    offsets: FloatArray
    information: FloatArray
    used: BoolArray
    path: FloatArray
    correlations: int
    doubt: Doubt = Doubt.NONE
    misfits: FloatArray | None = None  # each residual over its own sigma


@dataclass(frozen=True)
class Domain:
    name: str  # "position" or "velocity"
    points: FloatArray  # (point, 4)
    model: Model
    values: ComplexArray  # (satellite, point)
    measurements: Measurements
    geometry: FloatArray  # (satellite, 4); for ranges, then the time and the offsets of other time scales
    harmless: FloatArray  # one sigma of the errors that no satellite is excluded for
    width: float  # of the correlation peak
    trust: FloatArray | float = 1.0  # weights for errors that the correlations do not show
    side_peak: float = 0.0  # how far from the main peak any satellite has one
    search: PeakSearch | None = None
    check: AnswerCheck | None = None  # for a search that is not known to find the peak

    def weights(self, snr: FloatArray, used: BoolArray) -> FloatArray:
        """With a fading amplitude these give the likelihood; they matter only for weak signals."""
        return used * self.trust * snr / (1 + snr)

    def first_start(self, snr: FloatArray, used: BoolArray, prior: Prior) -> FloatArray:
        """Where to begin when the centre is only a search's, which may be a side peak's distance off."""
        centre = np.zeros(self.geometry.shape[1])
        if not self.side_peak:
            return centre
        return towards_peaks(
            self.measurements, self.geometry, self.weights(snr, used), prior, centre, self.side_peak
        )[0]

    def estimate(
        self, snr: FloatArray, used: BoolArray, prior: Prior, start: FloatArray, most_excluded: int
    ) -> Estimate | None:
        """None if the satellites disagree and nothing can be shown to be at fault."""
        if not used.any():
            return Estimate(np.zeros(len(used)), np.zeros(len(used)), used, start[None], 0)
        estimate, residuals = self._fit(snr, used, prior, start)
        if (outcome := residuals.test(used, prior)).agree:
            return replace(self._checked(estimate, snr, prior, start), misfits=outcome.misfits)
        verdict = residuals.judge(used, prior, most_excluded)
        if verdict is None:
            return None
        prior = verdict.doubt.weaken(prior)
        again, residuals = self._fit(snr, verdict.used, prior, verdict.outcome.state)
        if not (outcome := residuals.test(verdict.used, prior)).agree:
            return None
        return replace(
            self._checked(again, snr, prior, verdict.outcome.state),
            doubt=verdict.doubt,
            misfits=outcome.misfits,
            correlations=again.correlations + (estimate.correlations if self.search else 0),
        )

    def _checked(self, estimate: Estimate, snr: FloatArray, prior: Prior, start: FloatArray) -> Estimate:
        """The satellites can agree with one another and yet not with a search's answer."""
        if not self.check:
            return estimate
        _, own = replace(self, search=None)._fit(snr, estimate.used, prior, start)
        if not self.check.passes(estimate.path[-1], own, estimate.used, self.harmless):
            raise NoFix(f"the correlation values contradict the estimator's {self.name}")
        return estimate

    def _fit(
        self, snr: FloatArray, used: BoolArray, prior: Prior, start: FloatArray
    ) -> tuple[Estimate, Residuals]:
        weights, peaks = self.weights(snr, used), None
        if self.search:
            search = self.search(self, weights, start)
            fit = self.measurements.fit(
                self.geometry, weights, start=np.r_[search.state, start[4:]], iterations=0
            )
        else:
            fit = self.measurements.fit(self.geometry, weights, prior, start)
            if self.side_peak:
                fit, peaks = main_peaks(self.measurements, self.geometry, weights, prior, fit, self.side_peak)
        offsets, information, variance, far = _linearise(
            times(self.geometry, fit.state),
            (fit.score, fit.information, fit.power),
            snr,
            weights,
            self.harmless,
        )
        own = offsets
        if far:
            own = offsets.copy()
            for s in np.flatnonzero((fit.score**2 > _FAR_SIGMAS**2 * information) & (snr > _STRONG) & used):
                own[s] = self.measurements.own_peak(s, self.geometry[s] @ fit.state, self.width)[0]
        residuals = Residuals(
            self.geometry, own if peaks is None else np.where(np.isnan(peaks), own, peaks), variance
        )
        if self.search:
            return Estimate(
                self._at_peak(fit, offsets, information),
                information,
                used,
                np.c_[search.path, np.tile(start[4:], (len(search.path), 1))],
                search.correlations,
            ), residuals
        return Estimate(offsets, information, used, fit.path, self.values.size), residuals

    def _at_peak(self, fit: Fit, offsets: FloatArray, information: FloatArray) -> FloatArray:
        """Offsets whose least-squares solution is the search's answer; what they say of the time is kept."""
        root = np.sqrt(information)
        rows = self.geometry[:, :4]
        step = np.linalg.lstsq(
            rows * root[:, None], (offsets - self.geometry @ fit.state) * root, rcond=None
        )[0]
        return offsets - rows @ step


@short_kernel
def _linearise(
    offsets: FloatArray,
    terms: tuple[FloatArray, ...],
    snr: FloatArray,
    weights: FloatArray,
    harmless: FloatArray,
) -> tuple[FloatArray, FloatArray, FloatArray, bool]:
    """Moves the fit's `offsets` to each satellite's own, by its score, curvature and power.

    Gives them, their information, variances for the test, and whether any satellite pulls hard.
    """
    (score, curvature, power), information, variance = terms, np.zeros(len(snr)), np.ones(len(snr))
    far = False
    for s in range(len(snr)):
        if weights[s] > 0 and curvature[s] > 0:
            # Fitted power includes the noise, and one weak epoch says less than the running mean.
            trust = snr[s] / (snr[s] + 20)
            likely = trust * max(power[s] - 1, 0.0) + (1 - trust) * snr[s]
            # A signal that the fit does not find tells nothing, however strong it was before.
            information[s] = curvature[s] / power[s] * min(likely, 1.5 * power[s] + 1)
            offsets[s] += score[s] / information[s]
            # Weak signals have long tails.
            variance[s] = (1.2 + 8 / snr[s]) / information[s] + harmless[s] ** 2
            far |= score[s] ** 2 > _FAR_SIGMAS**2 * information[s]
    return offsets, information, variance, far

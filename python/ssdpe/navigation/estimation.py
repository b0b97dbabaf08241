# SPDX-License-Identifier: GPL-3.0-or-later
"""One domain of one epoch: the fit, the test of its residuals, and a new fit if the test fails."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..dpe.power import Search
from ..dpe.solver import Fit, Measurements, Prior
from ..numerics.arrays import BoolArray, FloatArray, short_kernel
from ..numerics.linear import times
from .integrity import Doubt, Residuals

# Takes weights and the unknowns' starting values; gives the grid's best point.
GridSearch = Callable[[FloatArray, FloatArray], Search]

_STRONG = 8.0  # above this SNR one epoch shows a satellite's own peak
_FAR_SIGMAS = 3.5


@dataclass(frozen=True)
class Estimate:
    """The fit in the form that the filter takes: an offset and its information for each satellite."""

    offsets: FloatArray
    information: FloatArray
    used: BoolArray
    path: FloatArray
    correlations: int
    doubt: Doubt = Doubt.NONE


@dataclass(frozen=True)
class Domain:
    measurements: Measurements
    geometry: FloatArray  # (satellite, 4), or 5 with the time
    harmless: FloatArray  # one sigma of the errors that no satellite is excluded for
    width: float  # of the correlation peak
    values: int  # correlation values in the bank
    grid: GridSearch | None = None
    trust: FloatArray | float = 1.0  # weights for errors that the correlations do not show

    def estimate(
        self, snr: FloatArray, used: BoolArray, prior: Prior, start: FloatArray, most_excluded: int
    ) -> Estimate | None:
        """None if the satellites disagree and nothing can be shown to be at fault."""
        estimate, residuals = self._fit(snr, used, prior, start)
        if residuals.test(used, prior).agree:
            return estimate
        verdict = residuals.judge(used, prior, most_excluded)
        if verdict is None:
            return None
        prior = verdict.doubt.weaken(prior)
        again, residuals = self._fit(snr, verdict.used, prior, verdict.outcome.state)
        if not residuals.test(verdict.used, prior).agree:
            return None
        return replace(
            again,
            doubt=verdict.doubt,
            correlations=again.correlations + (estimate.correlations if self.grid else 0),
        )

    def _fit(
        self, snr: FloatArray, used: BoolArray, prior: Prior, start: FloatArray
    ) -> tuple[Estimate, Residuals]:
        # With a fading amplitude this weight gives the likelihood; it matters only for weak signals.
        weights: FloatArray = used * self.trust * snr / (1 + snr)
        if self.grid:
            search = self.grid(weights, start)
            fit = self.measurements.fit(
                self.geometry, weights, start=np.r_[search.state, start[4:]], iterations=0
            )
        else:
            fit = self.measurements.fit(self.geometry, weights, prior, start)
        offsets, information, variance, far = _linearise(
            self.geometry, fit.state, fit.score, fit.information, fit.power, snr, weights, self.harmless
        )
        own = offsets
        if far:
            own = offsets.copy()
            for s in np.flatnonzero((fit.score**2 > _FAR_SIGMAS**2 * information) & (snr > _STRONG) & used):
                own[s] = self.measurements.own_peak(s, self.geometry[s] @ fit.state, self.width)[0]
        residuals = Residuals(self.geometry, own, variance)
        if self.grid:
            return Estimate(
                self._at_peak(fit, offsets, information),
                information,
                used,
                search.path,
                search.correlations,
            ), residuals
        return Estimate(offsets, information, used, fit.path, self.values), residuals

    def _at_peak(self, fit: Fit, offsets: FloatArray, information: FloatArray) -> FloatArray:
        """Offsets whose least-squares solution is the grid's peak; what they say of the time is kept."""
        root = np.sqrt(information)
        rows = self.geometry[:, :4]
        step = np.linalg.lstsq(
            rows * root[:, None], (offsets - self.geometry @ fit.state) * root, rcond=None
        )[0]
        return offsets - rows @ step


@short_kernel
def _linearise(
    geometry: FloatArray, state: FloatArray, score: FloatArray, curvature: FloatArray, power: FloatArray,
    snr: FloatArray, weights: FloatArray, harmless: FloatArray,
) -> tuple[FloatArray, FloatArray, FloatArray, bool]:  # fmt: skip
    """Offsets, information, variances for the test, and whether any satellite pulls hard."""
    offsets, information, variance = times(geometry, state), np.zeros(len(snr)), np.ones(len(snr))
    far = False
    for s in range(len(snr)):
        if weights[s] > 0 and curvature[s] > 0:
            # Fitted power includes the noise, and one weak epoch says less than the running mean.
            trust = snr[s] / (snr[s] + 20)
            likely = trust * max(power[s] - 1, 0.0) + (1 - trust) * snr[s]
            # A signal that the fit does not find tells nothing, however strong it was before.
            information[s] = curvature[s] / power[s] * min(likely, 1.5 * power[s] + 1)
            offsets[s] += score[s] / information[s]
            variance[s] = (1.2 + 8 / snr[s]) / information[s] + harmless[
                s
            ] ** 2  # weak signals have long tails
            far |= score[s] ** 2 > _FAR_SIGMAS**2 * information[s]
    return offsets, information, variance, far

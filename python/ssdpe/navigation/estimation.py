# SPDX-License-Identifier: GPL-3.0-or-later
"""One domain of one epoch: the fit, the test of its residuals, and a new fit if the test fails."""

import numpy as np

from ..dpe.bank import Layout
from ..dpe.model import Model
from ..dpe.solver import MOST_ITERATIONS, blank_data, levenberg_marquardt, whiten
from ..gnss.channels import RANGE, Channels, copy_of
from ..numerics.arrays import FloatArray
from .answer_check import AnswerCheck
from .answers import take_answer
from .domains import NAMES, Domain, blank_domain
from .echoes import allow_echoes, echo_search, look_for_echoes
from .epoch import Epoch
from .integrity import Fault, judge
from .measuring import NO_PEAKS, measure, residuals_of
from .searching import Estimator, Posed
from .side_peaks import is_on_side_peak, main_peaks, towards_peaks
from .steps import Fitting

_MEASURED = ("ranges", "Dopplers")


class NoFix(Exception):
    """Its text is the epoch's reason."""


class DomainSolver:
    """With a `search` the peak is searched for; otherwise the model is fitted, and only then can it
    have echoes.

    A search that `is_checked` is not known to find the peak, so its answers are held against the fit's.
    After an estimate, each satellite's offset is in the channel table, and `domain` has the weights and
    the prior that were left after any fault.
    """

    model: Model
    domain: Domain
    fitting: Fitting
    path: FloatArray  # (step, unknown), from the start to the estimate
    correlations: int

    def __init__(
        self, kind: int, search: Estimator | None = None, is_checked: bool = False, models_echoes: bool = True
    ) -> None:
        self._kind, self._search, self._models_echoes = kind, search, models_echoes
        self._check = AnswerCheck() if is_checked else None
        self._calm = np.zeros(1, np.int64)

    def lay_out(self, layout: Layout, channels: Channels, duration_s: float) -> None:
        if self._kind == RANGE:
            self.model = Model(layout.range_offsets_m, layout.range_shapes, layout.epsilon)
        else:
            self.model = Model(layout.rate_offsets_mps, layout.rate_shapes)
        self._data = blank_data(self.model)
        self._echoes = echo_search(
            channels, self._kind, self.model, duration_s, self._calm, self._models_echoes
        )
        self.domain = blank_domain(channels, self._kind, duration_s)
        self.fitting = Fitting(self._data, self.domain, self._echoes)

    def take_fit(self, steps: int) -> None:
        """In place of `estimate`, where `fit` has found nothing amiss."""
        self.path = self.domain.path[:steps]
        self.correlations = self.model.offsets.size * any(self.domain.problem.weights.tolist())

    def estimate(
        self, channels: Channels, epoch: Epoch, is_first: bool, exclusions_left: int
    ) -> Fault | None:
        """Gives the fault hypothesis, if the residual test asked for one.

        If it `is_first`, the centre is only a search's, and may be a side peak's distance off.
        """
        assert epoch.output
        bank, domain = epoch.output.bank, self.domain
        whiten(self._data, bank.values[self._kind], bank.noise)
        start = self._first_start() if is_first else domain.problem.prior.mean
        if not self._search:
            allow_echoes(channels, self._data, domain, self._echoes, start)
            self.correlations = self.model.offsets.size
        return self._conclude(channels, epoch, self._attempt(channels, epoch, start), exclusions_left)

    def _first_start(self) -> FloatArray:
        domain, centre = self.domain, self.domain.centre
        if not (domain.side_peak and domain.problem.weights.any()):
            return centre
        return towards_peaks(self._data, domain.problem, centre, domain.side_peak)[0]

    def _conclude(self, channels: Channels, epoch: Epoch, agree: bool, exclusions_left: int) -> Fault | None:
        start = self.path[0].copy()
        fault = None if agree else self._remove_fault(channels, epoch, exclusions_left)
        is_solved = agree or fault is not None
        if self._models_echoes and self.correlations:
            look_for_echoes(
                channels, self._data, self.domain, self._echoes, self.path[-1] if is_solved else start
            )
        if not is_solved:
            raise NoFix(
                f"the satellites' {_MEASURED[self._kind]} do not fit one another, and no culprit can be named"
            )
        if self._check and self.correlations:
            self._check_answer(self._check, channels, start)
        return fault

    def _attempt(self, channels: Channels, epoch: Epoch, start: FloatArray) -> bool:
        """Whether the satellites then agree."""
        if not any(self.domain.problem.weights.tolist()):
            channels["information"][:, self._kind] = 0
            self.path, self.correlations = start[None], 0
            return True
        if self._search:
            return self._by_search(self._search, channels, epoch, start)
        self.path, agree = self._by_fit(channels, start)
        return agree

    def _by_fit(self, channels: Channels, start: FloatArray) -> tuple[FloatArray, bool]:
        data, problem, side_peak = self._data, self.domain.problem, self.domain.side_peak
        found, peaks = levenberg_marquardt(data, problem, start, MOST_ITERATIONS), NO_PEAKS
        if side_peak and is_on_side_peak(data, problem, found, side_peak):
            found, peaks = main_peaks(data, problem, found, side_peak)
        return found.path, measure(channels, data, self.domain, found, peaks)

    def _by_search(self, search: Estimator, channels: Channels, epoch: Epoch, start: FloatArray) -> bool:
        found = search(self.posed(channels, epoch), start)
        self.path, self.correlations = np.empty((len(found.path), len(start))), found.correlations
        self.path[:], answer = start, start.copy()
        self.path[:, :4], answer[:4] = found.path, found.state
        self.domain.stated[:] = 0.0 if found.covariance is None else found.covariance
        return take_answer(channels, self._data, self.domain, answer)

    def posed(self, channels: Channels, epoch: Epoch) -> Posed:
        assert epoch.output
        return Posed(epoch.t_s, epoch.output, self.model, self.domain, channels)

    def _remove_fault(self, channels: Channels, epoch: Epoch, exclusions_left: int) -> Fault | None:
        """Estimates again under the simplest hypothesis. None if there is none, or it does not hold."""
        geometry, weights, prior = self.domain.problem
        verdict = judge(residuals_of(channels, self._kind, geometry), prior, exclusions_left)
        if verdict is None:
            return None
        if verdict.fault is not Fault.NONE and self._is_outlier(channels):
            channels["information"][:, self._kind] = 0
            return Fault.NONE
        weights *= verdict.used
        prior.information[:] = verdict.fault.weaken(prior).information
        searched = self.correlations if self._search else 0
        agree = self._attempt(channels, epoch, verdict.outcome.state)
        self.correlations += searched
        return verdict.fault if agree else None

    def _is_outlier(self, channels: Channels) -> bool:
        """Whether a search has gone to another peak, while the signals are still where the filter expects."""
        return bool(self._search and not self._check and self._by_fit(copy_of(channels), self.path[0])[1])

    def _check_answer(self, check: AnswerCheck, channels: Channels, start: FloatArray) -> None:
        """The satellites can agree with one another and yet not with a search's answer."""
        own = copy_of(channels)
        self._by_fit(own, start)
        residuals = residuals_of(own, self._kind, self.domain.problem.geometry)
        if not check.passes(self.path[-1], residuals, own["tolerated"][:, self._kind], self.domain.stated):
            raise NoFix(f"the correlation values contradict the estimator's {NAMES[self._kind]}")

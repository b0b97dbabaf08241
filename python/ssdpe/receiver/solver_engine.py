# SPDX-License-Identifier: GPL-3.0-or-later
"""A solver's engine: an `Epoch` in; a fix, or the reason for none, out."""

import math
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from ..dpe.grid import Grid
from ..gnss.geodesy import enu_axes, geodetic
from ..gnss.results import Fix, Status
from ..gnss.systems import Satellite
from ..navigation import state as index
from ..navigation.aiding import Aid
from ..navigation.blockage import Blockage
from ..navigation.domains import Domains, Estimator
from ..navigation.epoch import NO_DOPPLER, RANGE_SIGMA, SNR, CorrelatorOutput, Epoch, Lock, Steering
from ..navigation.error_budget import ErrorBudget
from ..navigation.estimation import Domain, Estimate, NoFix
from ..navigation.filter import DYNAMICS, VELOCITY_STATES, Filter, local_frames
from ..navigation.integrity import Doubt
from ..navigation.multipath import Multipath
from ..navigation.reports import count_satellites, describe_satellites, make_fix, warned
from ..navigation.state import State
from ..numerics.arrays import BoolArray, FloatArray
from ..numerics.rows import Rows
from .settings import FILTERS, check_choice

_LEAST_SNR_ALONE = 6.0  # below this, one epoch's fit is often on a noise peak
_MOST_SIGMA_M, _MOST_VERTICAL_SIGMA_M = 20.0, 35.0  # for a fix
_MOST_STEERING_SIGMA_M = 100.0
_EXCLUDED_S, _STEADILY_EXCLUDED_S = 1.0, 5.0
_TIME_JITTER_MS = 2.0  # what a time stamp after a gap may add, until one proves worse
_HARMLESS_JUMP_M = 15.0
_MOST_JUMP_S = 0.1  # over longer, the oscillator itself can explain a jump
_MOST_AIDS = 1000
_EPOCH_STATES = [n for n in range(index.RAMP) if n != index.TIME]  # without a filter, only the others last
_POOR_HDOP = 6.0
_POOR_RANGE_M = 10.0
_SLIPPED = "the satellites fit only another time or place: samples may have been lost"
_AID_REFUSED = "an outside position or velocity contradicted the satellites and was left out"


def _uncertain(output: CorrelatorOutput, count: int, hdop: float) -> str:
    if (range_m := output.sky[RANGE_SIGMA].min()) > _POOR_RANGE_M:
        return f"the position is too uncertain: the ranges themselves are good to only {range_m:.0f} m"
    if _POOR_HDOP < hdop < math.inf:
        return f"the position is too uncertain: the {count} satellites are badly placed (HDOP {hdop:.0f})"
    return "the position is too uncertain: the satellites are too few or too weak"


class _Slipped(Exception):
    """Only a fresh search can tell where the signals are now."""


@dataclass(frozen=True)
class Solution:
    fix: Fix
    steering: Steering
    estimates: tuple[Estimate, Estimate] | None = None  # of position and velocity
    delayed: tuple[Satellite, ...] = ()  # their excess delays are the position's last unknowns

    @property
    def used(self) -> BoolArray | None:
        return self.estimates[0].used if self.estimates else None

    @property
    def path_m(self) -> FloatArray | None:
        """Of the position's search, from the centre."""
        return self.estimates[0].path if self.estimates else None


class SolverEngine:
    """With a `grid` it is GS-DPE, with an `estimator` the user's own, and otherwise SS-DPE.

    With filter "none" only what belongs to the clocks is carried over: the time, its offsets and a ramp.
    """

    def __init__(
        self,
        filter: str = "kalman",
        dynamics: str = "car",
        grid: Grid | None = None,
        *,
        estimator: Estimator | None = None,
    ) -> None:
        check_choice("the filter", filter, FILTERS)
        check_choice("the dynamics preset", dynamics, DYNAMICS)
        self._fuses = filter == "kalman"
        self._dynamics = DYNAMICS[dynamics if self._fuses else "aircraft"]
        self.domains = Domains(grid, estimator)
        self._filter: Filter | None = None
        self._lock: Lock | None = None
        self._last: tuple[State, float] | None = None  # this lock's last estimate, and its sigma in 3-D
        self._budget, self._blockage = ErrorBudget(), Blockage()
        self._multipath = {"position": Multipath(), "velocity": Multipath()}
        self._excluded = Rows(-np.inf)  # until when
        self._aids: deque[Aid] = deque(maxlen=_MOST_AIDS)
        self._notes: tuple[str, ...] = ()
        self._jitter_ms, self._doubted_lock = _TIME_JITTER_MS, -math.inf
        self._room = 0  # how many more satellites may be excluded

    def aid(self, aid: Aid) -> None:
        self._aids.append(aid)

    def solve(self, epoch: Epoch) -> Solution:
        solution = self._attempt(epoch)
        if epoch.output and epoch.output.refusal:
            solution = replace(solution, fix=Fix(epoch.t_s, reason=epoch.output.refusal))
        return (
            replace(solution, fix=warned(solution.fix, epoch.report)) if epoch.report.warnings else solution
        )

    def _attempt(self, epoch: Epoch) -> Solution:
        try:
            if epoch.output is None:
                raise NoFix(epoch.report.reason)
            return self._solve(epoch, epoch.output)
        except _Slipped:
            number = epoch.output.lock.number if epoch.output else -1
            return Solution(Fix(epoch.t_s, reason=_SLIPPED), Steering(epoch.index, number, slipped=True))
        except NoFix as cause:
            return Solution(Fix(epoch.t_s, reason=str(cause)), Steering(epoch.index))

    def _solve(self, epoch: Epoch, output: CorrelatorOutput) -> Solution:
        centre, clock_s = output.centre.vector, output.centre.clock_s
        axes = enu_axes(*geodetic(centre)[:2])
        fusion = self._carry_forward(output, axes[2])
        while self._aids and (self._aids[0].t_s or 0.0) <= epoch.t_s:
            if not self._aids.popleft().apply(fusion, axes, epoch.t_s):
                self._notes = (_AID_REFUSED,)
        used = self._usable(output)
        delayed = {} if self.domains.searches else self._blockage.update(output)
        fusion.set_delayed(delayed)
        position, velocity = self.domains.of(output, tuple(delayed))
        to_position, to_velocity = local_frames(axes, self.domains.scales, len(delayed))

        by_range = self._estimate(position, fusion, to_position, output, used, "ranges")
        if by_range.doubt.of_time:
            self._doubt_time(output, by_range.path[-1, 4])
        if (count := np.count_nonzero(by_range.used)) < np.count_nonzero(used):
            self._excluded_until_s(output)[used & ~by_range.used] = clock_s + _EXCLUDED_S
        if count < 4:
            raise NoFix("a satellite does not fit, and fewer than 4 are left without it")
        clear = by_range.used & (output.sky[NO_DOPPLER] == 0)
        by_rate = self._estimate(velocity, fusion, to_velocity, output, clear, "Dopplers")
        if by_range.doubt is not Doubt.NONE:
            fusion.release([index.SLIP, *by_range.doubt.value])  # unknowns and states are in the same order
        if by_rate.doubt is not Doubt.NONE:
            fusion.release(VELOCITY_STATES if by_rate.doubt is Doubt.ALL else [index.DRIFT])
        fusion.update(to_velocity, centre, velocity.geometry, by_rate.offsets, by_rate.information)
        fusion.update(to_position, centre, position.geometry, by_range.offsets, by_range.information)

        if delayed:
            fusion.keep_delays_positive()
        if self._last:
            fusion.learn_oscillator(self._last[0])
        state = fusion.state
        fitted = fusion.from_centre(to_position, centre)
        direct = len(fitted) - len(delayed)
        late_m = by_range.offsets - position.geometry[:, :direct] @ fitted[:direct]
        self._blockage.learn(late_m, by_range.information, None if self._fuses else position.geometry[:, :4])
        budget = self._budget.update(output, position, by_range, fitted)
        if budget.stray >= 0:
            self._excluded_until_s(output)[budget.stray] = clock_s + _STEADILY_EXCLUDED_S
        correlations, hdop = by_range.correlations + by_rate.correlations, budget.hdop
        fix = make_fix(
            epoch.t_s,
            output.lock,
            state,
            fusion.covariance,
            budget,
            correlations=correlations,
            **count_satellites(output, by_range.used),
        )
        sigma_m, sigma_up_m = math.hypot(fix.sigma_e_m or 0.0, fix.sigma_n_m or 0.0), fix.sigma_u_m or 0.0
        if not sigma_m < _MOST_STEERING_SIGMA_M:
            self._filter = fusion if math.isfinite(sigma_m) else None
            raise NoFix(_uncertain(output, count, hdop))
        jump_m = self._check_step(state, math.hypot(sigma_m, sigma_up_m))
        if sigma_m > _MOST_SIGMA_M or sigma_up_m > _MOST_VERTICAL_SIGMA_M:
            fix = Fix(epoch.t_s, reason=_uncertain(output, count, hdop))
        steering = Steering(
            epoch.index, output.lock.number, state, clock_jump_m=jump_m * (output.strayed_m is None)
        )
        return Solution(fix, steering, (by_range, by_rate), tuple(delayed))

    def _doubt_time(self, output: CorrelatorOutput, jump_ms: float) -> None:
        """In a running lock, samples were lost. At its first epoch, the gap's time stamp may be wrong."""
        if self._last or output.lock.exact_time_ms is not None:
            raise _Slipped
        is_first_doubt, self._doubted_lock = output.lock.number > self._doubted_lock + 3, output.lock.number
        if is_first_doubt:
            raise NoFix("the satellites do not fit the time stamp")
        self._jitter_ms = max(self._jitter_ms, abs(jump_ms))

    def _check_step(self, state: State, sigma_m: float) -> float:
        """No receiver leaps. One that seems to is on the flanks of peaks that have moved away.

        Its clock may: gives that jump, or 0.
        """
        last, self._last = self._last, (state, sigma_m)
        if last is None:
            return 0.0
        before, old_sigma_m = last
        dt, sigma_m = state.clock_s - before.clock_s, math.hypot(sigma_m, old_sigma_m)
        *moved_m, jump_m = (state.vector - before.at(state.clock_s).vector)[:4].tolist()
        if (step_m := math.hypot(*moved_m)) > 4 * sigma_m + _HARMLESS_JUMP_M + 20 * dt * dt:
            self._last = last
            raise _Slipped
        return jump_m if abs(jump_m) > 3 * (sigma_m + step_m) and dt < _MOST_JUMP_S else 0.0

    def _excluded_until_s(self, output: CorrelatorOutput) -> FloatArray:
        return self._excluded.of(output.bank.layout.satellites)

    def _usable(self, output: CorrelatorOutput) -> BoolArray:
        present = output.sky[SNR] > (0.0 if self._fuses else _LEAST_SNR_ALONE)
        used = present & (self._excluded_until_s(output) < output.centre.clock_s)
        if (count := np.count_nonzero(used)) < 4:
            causes = (
                "too weak or blocked"
                if count == np.count_nonzero(present)
                else "too weak, blocked or excluded"
            )
            raise NoFix(f"only {count} of the 4 satellites needed are usable: the others are {causes}")
        # If more than a third seem to be at fault, it is likelier that the rest are wrong.
        self._room = max(count - math.ceil(np.count_nonzero(present) * 2 / 3), 0)
        return used

    def _carry_forward(self, output: CorrelatorOutput, up: FloatArray) -> Filter:
        """The filter's prediction for this epoch, less what a restart of the correlator has made void."""
        lock, before, centre, fusion = output.lock, self._lock, output.centre.vector, self._filter
        if fusion:
            fusion.predict(output.centre.clock_s, up)
        if fusion is None or before is None or lock.number != before.number:
            if fusion is None or not lock.keeps_time or np.linalg.norm(fusion.mean[:3] - centre[:3]) > 200:
                fusion = self._filter = Filter(output.centre, self._dynamics)
                self._budget.forget_time()
                # The start's time came from the samples that are about to be fitted, so it is trusted less.
                fusion.release([index.TIME], variance=max(3e3 * lock.time_sigma_s, 20.0) ** 2)
            fusion.release([index.BIAS, index.DRIFT, *[index.SLIP] * bool(centre[index.SLIP])], centre)
            fusion.covariance[index.TIME, index.TIME] += self._jitter_ms**2
            self._excluded.clear()
            self._last = before = None
        if output.strayed_m is not None:
            fusion.retune(centre, output.strayed_m)
        if lock.exact_time_ms is not None and (before is None or before.exact_time_ms is None):
            fusion.set_time(lock.exact_time_ms)
        self._lock = lock
        if not self._fuses:
            fusion.release(_EPOCH_STATES, centre)
        return fusion

    def _estimate(
        self,
        domain: Domain,
        fusion: Filter,
        local: FloatArray,
        output: CorrelatorOutput,
        used: BoolArray,
        what: str,
    ) -> Estimate:
        prior = fusion.prior(local, output.centre.vector)
        start = prior.mean if self._last else domain.first_start(output.sky[SNR], used, prior)
        estimate = self._multipath[domain.name].estimate(domain, output, used, prior, start, self._room)
        if estimate is None:
            raise NoFix(f"the satellites' {what} do not fit one another, and no culprit can be named")
        return estimate

    def status(self, epoch: Epoch, solution: Solution) -> Status:
        report, output, fix = epoch.report, epoch.output, solution.fix
        satellites = list(report.satellites)
        if output:
            excluded = self._excluded_until_s(output) >= output.centre.clock_s
            used = output.sky[SNR] > 0 if solution.used is None else solution.used
            uses = np.where(excluded, "excluded", np.where(used, "used", "weak")).tolist()
            echoes_m = self._multipath["position"].echoes if solution.estimates else np.zeros(len(uses))
            satellites += describe_satellites(
                output, uses, echoes_m, self._filter.delays_m if self._filter else {}
            )
        state = "lost" if output and not solution.steering.state else report.state
        satellites.sort(key=lambda each: each.prn)
        notes = report.notes + self._notes
        return replace(
            report, t_s=epoch.t_s, state=state, reason=fix.reason, satellites=tuple(satellites), notes=notes
        )

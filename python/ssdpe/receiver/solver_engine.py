# SPDX-License-Identifier: GPL-3.0-or-later
"""A solver's engine: an `Epoch` in; a fix, or the reason for none, out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from operator import attrgetter

import numpy as np

from ..dpe.bank import Layout
from ..dpe.grid import Grid
from ..dpe.sampling import geometry_of
from ..dpe.surface import horizontal_cut
from ..gnss.channels import RANGE, RATE, Channels, shared_columns
from ..gnss.results import Fix, Status, Surface
from ..gnss.solver_channels import SOLVER_CHANNEL, places_before, solver_rows
from ..navigation import trust
from ..navigation.aiding import Aid, Aiding
from ..navigation.domains import TIME_UNKNOWN
from ..navigation.epoch import CorrelatorOutput, Epoch, Jump, Lock, Steering
from ..navigation.estimation import DomainSolver, NoFix
from ..navigation.figures import SIGMAS, fill_figures
from ..navigation.filter import DYNAMICS, VELOCITY_STATES, Filter, new_filter
from ..navigation.integrity import Fault
from ..navigation.lasting_errors import begin_path
from ..navigation.likelihood import FAULTY
from ..navigation.reports import count_satellites, describe_satellites, make_fix, warned
from ..navigation.satellite_table import SATELLITE_ROW, SatelliteTable, satellite_table
from ..navigation.searching import Estimator, Posed, search_grid
from ..navigation.state import BIAS, DIVERGENCE, DRIFT, LASTING, SIZE, TIME, VELOCITY, State
from ..navigation.steps import Fused, carry_forward, fuse, new_memory, prepare, solve_epoch
from ..navigation.time_check import TimeCheck
from ..navigation.trust import LEAST_SATELLITES
from ..numerics.arrays import BoolArray, FloatArray
from .acceptance import (
    OPEN_SIGMA_M,
    STEERING_SIGMA_M,
    STEERING_SIGMA_MPS,
    STREET_SIGMA_M,
    PeaksMoved,
    accepted,
    clock_jump_m,
    too_few,
)
from .hindsight import Hindsight
from .settings import FILTERS, check_choice
from .spoofing import REFUSAL

_SAME_PLACE_M = 200.0  # a first fix is good to that
_TIME_JITTER_MS = 2.0  # what a time stamp after a gap may add, until one proves worse
_NO_STATE = State(math.nan, np.zeros(SIZE))


def _forget_faulty(fusion: Filter, of_ranges: Fault, of_rates: Fault) -> None:
    if of_ranges is not Fault.NONE:
        fusion.forget([DIVERGENCE, *of_ranges.value])  # unknowns and states are in the same order
    if of_rates is not Fault.NONE:
        fusion.forget(VELOCITY_STATES if of_rates is Fault.ALL else [DRIFT])


def _knows_velocity(fusion: Filter) -> bool:
    return bool(fusion.covariance[VELOCITY, VELOCITY].trace() < STEERING_SIGMA_MPS**2)


def _level_points_m(grid: Grid | None) -> FloatArray:
    """East and north of a grid's points, from its middle."""
    if grid is None:
        return np.zeros((0, 2))
    alpha, beta_m, _ = grid.steps
    axis_m = beta_m * (np.arange(alpha + 1) - alpha / 2)
    return np.stack(np.meshgrid(axis_m, axis_m), -1).reshape(-1, 2)


def _row(
    t_s: float,
    lock: Lock,
    clock_s: float,
    counts: dict[str, int],
    correlations: int,
    limits: tuple[float, list[float]],
    vector: FloatArray,
    figures: FloatArray,
) -> Fix:
    return accepted(make_fix(t_s, lock, State(clock_s, vector), figures, counts, correlations), *limits)


@dataclass(slots=True)
class Solution:
    fix: Fix
    steering: Steering
    has_paths: bool = False  # whether both domains were estimated


class SolverEngine:
    """With a `grid` it is GS-DPE, with an `estimator` the user's own, with a `baseline` that one, and
    otherwise SS-DPE. Only that can model echoes.

    With filter "none" the position and the velocity are not carried over. With "smooth" each solution is the
    forward filter's, and `hindsight` gives the final rows.
    """

    def __init__(
        self,
        filter: str = "kalman",
        dynamics: str = "car",
        grid: Grid | None = None,
        *,
        estimator: Estimator | None = None,
        most_sigma_m: float = 0.0,
        baseline: Estimator | None = None,
        models_echoes: bool = True,
        aids: Sequence[Aid] = (),
    ) -> None:
        self.hindsight = Hindsight() if filter == "smooth" else None
        self._grid, self._uses_bank = grid, bool(estimator) or not (baseline or grid)
        search = estimator or baseline or (partial(search_grid, grid) if grid else None)
        self._searches = search is not None
        self.models_echoes = models_echoes and not self._searches
        self._position, self._velocity = (
            DomainSolver(kind, search, bool(estimator), self.models_echoes) for kind in (RANGE, RATE)
        )
        self._memory, self._figures = new_memory(models_echoes), np.zeros(10)
        self._channels: Channels = np.zeros(0, SOLVER_CHANNEL)
        self._layout: Layout | None = None
        self._lock: Lock | None = None
        self._started_lock = -1  # the last whose first fix the filter has been given
        self._filter: Filter | None = None
        self._last: tuple[State, float] | None = None  # this lock's last estimate, and its sigma in 3-D
        self._time_check = TimeCheck()
        self._aiding, self._is_aided = Aiding(aids), bool(aids)
        self._jitter_ms, self._misstamped_lock = _TIME_JITTER_MS, -math.inf
        self.change(filter, dynamics, most_sigma_m)

    def change(self, filter: str, dynamics: str, most_sigma_m: float) -> None:
        """Between epochs. The smoother can only be chosen at the start."""
        check_choice("the filter", filter, FILTERS)
        check_choice("the dynamics preset", dynamics, DYNAMICS)
        is_filtered = filter != "none"
        self._most_sigma_m = most_sigma_m
        self._dynamics = DYNAMICS[dynamics if is_filtered else "aircraft"]
        self._memory["is_filtered"] = is_filtered
        self._memory["uses_errors"] = is_filtered or self.models_echoes
        self._keeps_answers = not self._memory["uses_errors"]
        self._aiding.forgets = not is_filtered
        if self._filter:
            self._filter.set_dynamics(self._dynamics)

    def aid(self, aid: Aid) -> None:
        self._aiding.messages.append(aid)
        self._is_aided = True

    def solve(self, epoch: Epoch) -> Solution:
        output = epoch.output
        if output is None:
            solution = Solution(Fix(epoch.t_s, reason=epoch.report.reason), Steering(epoch.index))
        else:
            try:
                solution = self._solve(epoch, output)
            except NoFix as cause:
                if self._is_aided and self._filter and self._last:
                    self._aiding.apply(self._filter, epoch.t_s)
                jump = Jump.PEAKS if isinstance(cause, PeaksMoved) else Jump.NONE
                steering = Steering(epoch.index, output.lock.number, jump=jump)
                solution = Solution(Fix(epoch.t_s, reason=str(cause)), steering)
            if refusal := output.refusal or (epoch.report.warnings and self._doubt_under_attack(epoch)):
                solution.fix = Fix(epoch.t_s, reason=refusal)
        if epoch.report.warnings:
            solution.fix = warned(solution.fix, epoch.report)
        return solution

    def _doubt_under_attack(self, epoch: Epoch) -> str:
        """A counterfeit signal may pass for a reflection, so the direct ones must check each other."""
        is_attacked = "spoofing" in epoch.report.warnings
        return REFUSAL if is_attacked and trust.count_direct(self._channels) <= LEAST_SATELLITES else ""

    def _solve(self, epoch: Epoch, output: CorrelatorOutput) -> Solution:
        fusion = self._take_in(output)
        channels, figures = self._channels, self._figures
        last, last_sigma_m = self._last or (_NO_STATE, math.nan)
        present, (used, of_time, moved_m, jump_m) = self._estimate(epoch, output, fusion, last)
        if used < present and trust.count_faulty(channels) > max(present / 3, 1):
            self._filter, self._last = None, None  # it is likelier that the filter has strayed
            raise NoFix("too many satellites seem faulty, so the filter begins anew")
        if self._keeps_answers:
            self._keep_answers(output, fusion)
        unaided_m = self._apply_aids(epoch.t_s, fusion) if self._is_aided else 0.0
        state = State(output.centre.clock_s, fusion.mean[:SIZE].copy())
        counts = count_satellites(output.bank.layout, tuple(channels["use"].tolist()))
        correlations = self._position.correlations + self._velocity.correlations
        most_sigma_m = self._most_sigma_m or (STREET_SIGMA_M if self._memory["is_street"] else OPEN_SIGMA_M)
        limits = most_sigma_m, channels["range_sigma_m"].tolist()
        row = partial(_row, epoch.t_s, output.lock, state.clock_s, counts, correlations, limits)
        is_enough = used >= LEAST_SATELLITES
        fix = row(state.vector, figures) if is_enough else Fix(epoch.t_s, reason=too_few(present, used))

        sigmas_m = figures[SIGMAS : SIGMAS + 3].tolist()
        if not math.isfinite(sigma_m := math.hypot(*sigmas_m)):
            self._filter = None
            raise NoFix(fix.reason)
        steering = Steering(epoch.index, output.lock.number)
        if math.hypot(*sigmas_m[:2]) < STEERING_SIGMA_M and (is_enough or _knows_velocity(fusion)):
            step_sigma_m = math.hypot(max(sigma_m, unaided_m), last_sigma_m)
            dt = state.clock_s - last.clock_s
            jump_m = clock_jump_m(moved_m, jump_m, step_sigma_m, dt) if self._last else 0.0
            steering.clock_jump_m = jump_m if output.strayed_m is None else 0.0
            steering.state, self._last = state, (state, sigma_m)
            steering.jump = self._time_check.add(output.carrier_evidence, of_time)
        if self.hindsight:
            is_open = is_enough and not output.refusal
            self._filter = self.hindsight.estimated(epoch.t_s, fusion, figures, row if is_open else None)
        return Solution(fix, steering, True)

    def _estimate(
        self, epoch: Epoch, output: CorrelatorOutput, fusion: Filter, last: State
    ) -> tuple[int, Fused]:
        """Both domains, fused after any fault is removed. Also counts the signals present."""
        channels, centre, bank = self._channels, output.centre, output.bank
        memory, figures = self._memory, self._figures
        if self._searches:
            (present, used), steps = prepare(channels, fusion, centre, self._domains, memory), (0, 0)
        else:
            (present, used), steps, fused = solve_epoch(
                channels, fusion, centre, self._fittings, bank.deferred(), bank.noise, last, memory, figures
            )
        if steps[RANGE]:
            self._position.take_fit(steps[RANGE])
        if steps[RATE]:
            self._velocity.take_fit(steps[RATE])
            return present, fused
        # Fewer still keep a running filter on the peaks, so that fixes return with the satellites.
        if used < LEAST_SATELLITES and not (used and self._can_hold_lock(output)):
            raise NoFix(too_few(present, used))
        # If more than a third seem to be at fault, it is likelier that the rest are wrong.
        exclusions_left = max(used - math.ceil(present * 2 / 3), 0)
        self._estimate_the_rest(epoch, output, fusion, bool(steps[RANGE]), exclusions_left)
        return present, fuse(channels, fusion, centre.vector, self._domains, last, memory, figures)

    def _estimate_the_rest(
        self, epoch: Epoch, output: CorrelatorOutput, fusion: Filter, has_position: bool, exclusions_left: int
    ) -> None:
        """By a search; or those domains that `solve_epoch` has left, for a fault or a side peak."""
        channels, is_first, range_fault = self._channels, self._last is None, None
        if not has_position:
            range_fault = self._position.estimate(channels, epoch, is_first, exclusions_left)
        if range_fault is not None:
            self._exclude(output, fusion, range_fault)
        rate_fault = self._velocity.estimate(channels, epoch, is_first, exclusions_left)
        if rate_fault is not None:
            left_out = (self._velocity.domain.problem.weights == 0) & (channels["weight"][:, RATE] > 0)
            self._begin_paths(fusion, RATE, left_out)
        if range_fault is not None or rate_fault is not None:
            _forget_faulty(fusion, range_fault or Fault.NONE, rate_fault or Fault.NONE)

    def _can_hold_lock(self, output: CorrelatorOutput) -> bool:
        is_running = self._last is not None and self._memory["is_filtered"]
        return is_running and not output.refusal and trust.shows_a_true_peak(self._channels)

    def _take_in(self, output: CorrelatorOutput) -> Filter:
        """The bank's rows, and what the correlator has given up."""
        if output.bank.layout is not self._layout:
            self._lay_out(output)
        self._shared[:], fusion = output.rows, self._filter
        if fusion is None or output.lock is not self._lock or output.strayed_m is not None:
            fusion = self._follow_correlator(output)
        return fusion

    def _keep_answers(self, output: CorrelatorOutput, fusion: Filter) -> None:
        """Without a filter, a search's answer is the fix. The lasting errors only give its sigmas."""
        for solver in (self._position, self._velocity):
            fusion.move_to(solver.domain.local[:4], solver.path[-1, :4], output.centre.vector)
        fill_figures(self._figures, fusion.mean, fusion.covariance)

    def _apply_aids(self, t_s: float, fusion: Filter) -> float:
        """After the satellites, so that even a first epoch can contradict them. Widened sigmas stay so.

        Gives the sigma in 3-D without them.
        """
        figures, sigmas = self._figures, slice(SIGMAS, SIGMAS + 3)
        widened_m = figures[sigmas].copy()
        fill_figures(figures, fusion.mean, fusion.covariance)
        widening = widened_m / figures[sigmas]
        self._aiding.apply(fusion, t_s)
        fill_figures(figures, fusion.mean, fusion.covariance)
        figures[sigmas] *= widening
        return math.hypot(*widened_m)

    def _exclude(self, output: CorrelatorOutput, fusion: Filter, fault: Fault) -> None:
        """Acts on the verdict of the ranges' residual test."""
        if fault.of_time:
            self._doubt_time(output, self._position.path[-1, TIME_UNKNOWN])
        kept = self._position.domain.problem.weights > 0
        faulty = (self._channels["use"] == trust.USED) & ~kept
        trust.exclude(self._channels, faulty, output.centre.clock_s + trust.EXCLUDED_S)
        self._velocity.domain.problem.weights[faulty] = 0
        self._begin_paths(fusion, RANGE, faulty)
        if np.count_nonzero(kept) < LEAST_SATELLITES:
            raise NoFix("a satellite does not fit, and fewer than 4 are left without it")

    def _begin_paths(self, fusion: Filter, kind: int, rows: BoolArray) -> None:
        for s in np.flatnonzero(rows).tolist():
            begin_path(self._channels, s, kind, fusion, self._memory, True)

    def _doubt_time(self, output: CorrelatorOutput, jump_ms: float) -> None:
        """In a running lock, samples were lost. At its first epoch, the gap's time stamp may be wrong."""
        if self._last or output.lock.exact_time_ms is not None:
            raise PeaksMoved
        is_first_doubt = output.lock.number > self._misstamped_lock + 3
        self._misstamped_lock = output.lock.number
        if is_first_doubt:
            raise NoFix("the satellites do not fit the time stamp")
        self._jitter_ms = max(self._jitter_ms, abs(jump_ms))

    def _lay_out(self, output: CorrelatorOutput) -> None:
        self._layout = output.bank.layout
        if self._filter:
            self._filter = self._filter.with_rows(places_before(self._channels, output.channels))
        self._channels = solver_rows(self._channels, output.channels)
        self._shared = shared_columns(self._channels)
        self._shared[:] = output.rows
        for solver in (self._position, self._velocity):
            solver.lay_out(self._layout, self._channels, output.duration_s)
        self._domains = self._position.domain, self._velocity.domain
        self._fittings = self._position.fitting, self._velocity.fitting

    def _restart_filter(self, output: CorrelatorOutput) -> Filter:
        self._filter = new_filter(output.centre, self._dynamics, len(self._channels))
        # The start's time came from the samples that are about to be fitted, so it is trusted less.
        self._filter.forget([TIME], variance=max(3e3 * output.lock.time_sigma_s, 20.0) ** 2)
        self._channels["has_path"] = False
        self._memory["past"][..., FAULTY] = 0.0
        self._memory["clock_s"] = output.centre.clock_s
        self._lock = None
        return self._filter

    def _follow_correlator(self, output: CorrelatorOutput) -> Filter:
        fusion = self._filter or self._restart_filter(output)
        carry_forward(fusion, output.centre)
        if output.lock is not self._lock:
            fusion = self._follow_lock(output, fusion)
        if output.strayed_m is not None:
            fusion.retune(output.centre.vector, output.strayed_m)
            self._channels["has_path"] &= not output.strayed_m[:3].any()  # their errors were other peaks'
        return fusion

    def _follow_lock(self, output: CorrelatorOutput, fusion: Filter) -> Filter:
        """Gives up what the correlator's policy for discontinuities has declared void."""
        lock, centre = output.lock, output.centre.vector
        if self._lock is None or lock.number != self._lock.number:
            is_kept = lock.keeps_filter and np.linalg.norm(fusion.mean[:3] - centre[:3]) < _SAME_PLACE_M
            fusion = fusion if is_kept else self._restart_filter(output)
            fusion.forget([BIAS, DRIFT, *[DIVERGENCE] * bool(centre[DIVERGENCE])], centre)
            if not is_kept and lock.number != self._started_lock:
                fusion.start_within(lock.start_sigma_m, STEERING_SIGMA_MPS)
            self._started_lock = lock.number
            fusion.covariance[TIME, TIME] += self._jitter_ms**2
            self._channels["is_excluded"] = False
            self._last, self._time_check = None, TimeCheck()
        before, self._lock = self._lock, lock
        if before and lock.time_breaks != before.time_breaks:
            fusion.allow_lost_time(lock.time_sigma_s)
            self._time_check = TimeCheck()
        if lock.exact_time_ms is not None:
            fusion.set_time(lock.exact_time_ms)
        return fusion

    def estimates(self, epoch: Epoch, solution: Solution) -> list[tuple[Posed, FloatArray]]:
        """Both domains, each with its path: the centre alone where the solver gave up. As for `status`."""
        return [
            (
                solver.posed(self._channels, epoch).kept(),
                solver.path.copy() if solution.has_paths else solver.domain.centre[None],
            )
            for solver in (self._position, self._velocity)
            if epoch.output
        ]

    def surface(self, epoch: Epoch, solution: Solution) -> Surface | None:
        """With the points where this method looked: the bank's, its first grid, or none. As for `status`."""
        if not (epoch.output and solution.has_paths):
            return None
        rows, path_m = geometry_of(epoch.output.channels), self._position.path.copy()
        surface = horizontal_cut(epoch.t_s, epoch.output.bank, rows, path_m)
        if self._uses_bank:
            return surface
        return replace(surface, points_m=path_m[0, :2] + _level_points_m(self._grid))

    def satellite_table(self, epoch: Epoch, solution: Solution) -> SatelliteTable:
        """As for `status`."""
        if not epoch.output:
            return np.zeros(0, SATELLITE_ROW)
        weights = [domain.problem.weights for domain in self._domains]
        mean = self._filter.mean if self._filter and solution.has_paths else None
        return satellite_table(epoch.t_s, epoch.output.bank.layout, self._channels, weights, mean)

    def status(self, epoch: Epoch, solution: Solution) -> Status:
        """Call before the next epoch is solved."""
        report, output = epoch.report, epoch.output
        satellites = list(report.satellites)
        if output:
            mean = self._filter.mean if self._filter else np.zeros(LASTING + 2 * len(self._channels))
            satellites += describe_satellites(output.bank.layout, self._channels, mean)
        state = "lost" if output and not solution.steering.state else report.state
        satellites.sort(key=attrgetter("prn"))
        return replace(
            report,
            t_s=epoch.t_s,
            state=state,
            reason=solution.fix.reason,
            satellites=tuple(satellites),
            notes=report.notes + self._aiding.notes,
        )

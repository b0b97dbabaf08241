# SPDX-License-Identifier: GPL-3.0-or-later
"""Where an epoch's time goes, and how near the kernels come to the processor's peak."""

import time
from collections import Counter, defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from ...acquisition.background import BackgroundAcquisition
from ...api.arguments import Arguments, read_hints
from ...api.replay import Collector, Replay
from ...correlator.sums import SectionCorrelator
from ...frontend.cleaning import Cleaner
from ...frontend.conditioning import Conditioner
from ...gnss.errors import SsdpeError
from ...gnss.observations import Observations
from ...gnss.results import Fix
from ...io.baseband import Baseband
from ...navigation import steps
from ...numerics.arrays import kernel
from ...numerics.simd import multiply_add_only
from ...numerics.threads import one_core
from ...numerics.vector_code import LANES
from ...receiver import solver_engine, vector_correlation
from ...receiver.prediction import Predictor
from ...receiver.settings import Settings
from ...receiver.solver_engine import SolverEngine
from ...receiver.spoofing import SpoofingMonitor
from ...receiver.vector_correlation import VectorCorrelator
from ..cases import Case

_SETTLE, _EPOCHS = 40, 200
_PREPARE = "prepare: prediction, trust and priors"

_Count = Callable[..., float]  # of a call's additions and multiplications, from its arguments


class Stage(NamedTuple):
    seconds: float
    operations: float  # 0 if they are not counted


def _correlating(own: SectionCorrelator, *_: Any) -> float:
    return sum(each.batch.correlator.operations(own.duration_s) * len(each.channels) for each in own.groups)


def _resampling(own: Conditioner, _: Any, length: int, __: int, room: Any) -> float:
    return own.operations(length) * len(room)


def _uncounted(*_: Any) -> float:
    return 0.0


_STAGES: dict[str, tuple[Any, str, _Count]] = {
    "read: unpacking and mixing": (Baseband, "read_into", _uncounted),
    "screen: damage, DC and interference": (Cleaner, "untouched", _uncounted),
    "resampler and quantiser": (Conditioner, "quantise_each", _resampling),
    "predict": (Predictor, "predict", _uncounted),
    "correlator kernel": (SectionCorrelator, "correlate", _correlating),
    "reduce: Doppler check, bits, C/N0 and curves": (vector_correlation, "reduce_sums", _uncounted),
    "the 162 sampling points": (steps, "sample", _uncounted),
    "look for counterfeit signals": (SpoofingMonitor, "look", _uncounted),
    "navigation message": (VectorCorrelator, "poll", _uncounted),
    "searches for more satellites": (BackgroundAcquisition, "search", _uncounted),
    _PREPARE: (steps, "prepare", _uncounted),
    "fit: Algorithm 1, echoes and residual test": (steps, "fit", _uncounted),
    "fuse: filter and lasting errors": (steps, "fuse", _uncounted),
    "faults: new fits and exclusion": (SolverEngine, "_estimate_the_rest", _uncounted),
    "the row": (solver_engine, "make_fix", _uncounted),
    "the status": (SolverEngine, "status", _uncounted),
}
_WHOLE = "the whole epoch, with Python and these timers"


class _Clock:
    """Adds up this thread's processor time by stage; a stage inside another is not counted twice."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self.operations: dict[str, float] = defaultdict(float)
        self.calls: Counter[str] = Counter()
        self.restarted_s = self._inner_s = 0.0

    def restart(self) -> None:
        for each in (self.seconds, self.operations, self.calls):
            each.clear()
        self.restarted_s = time.thread_time()

    def wrap(self, name: str, function: Callable[..., Any], operations: _Count) -> Callable[..., Any]:
        def timed(*arguments: Any) -> Any:
            self.calls[name] += 1
            self.operations[name] += operations(*arguments)
            outer_s, self._inner_s, began = self._inner_s, 0.0, time.thread_time()
            result = function(*arguments)
            took_s = time.thread_time() - began
            self.seconds[name] += took_s - self._inner_s
            self._inner_s = outer_s + took_s
            return result

        return timed


class _Stopwatch(Collector):
    """A sink that restarts the clock once the receiver has settled."""

    def __init__(self, clock: _Clock) -> None:
        super().__init__()
        self._clock = clock

    def add(self, fix: Fix, observations: Observations | None = None) -> None:
        super().add(fix)
        if len(self.fixes) == _SETTLE:
            self._clock.restart()


def time_stages(case: Case) -> dict[str, Stage]:
    """For one epoch, on one thread."""
    options, baseband, clock = case.options, Baseband(case.open()), _Clock()
    info = baseband.info
    length = min(round((_SETTLE + _EPOCHS) * Settings().epoch_s * info.rate_hz), info.length)
    arguments = Arguments(bandwidth=info.bandwidth_hz or 0.0, exclude=options.get("exclude", ""))
    hints = read_hints(options["nav"], options["time"], options["near"])
    with one_core(), ExitStack() as stack:
        # Run by Python, it calls its steps one by one, and so each can be timed.
        uncompiled = getattr(steps.solve_epoch, "py_func", steps.solve_epoch)
        stack.enter_context(patch.object(solver_engine, "solve_epoch", uncompiled))
        for name, (owner, method, operations) in _STAGES.items():
            timed = clock.wrap(name, getattr(owner, method), operations)
            stack.enter_context(patch.object(owner, method, timed))
        Replay(baseband, 0, length, arguments).solve(hints, partial(_Stopwatch, clock))
    whole_s = time.thread_time() - clock.restarted_s
    if not (epochs := clock.calls[_PREPARE]) or not clock.restarted_s:
        raise SsdpeError(f"{case.recording}: is too short to time the stages")
    stages = {name: Stage(clock.seconds[name] / epochs, clock.operations[name] / epochs) for name in _STAGES}
    return stages | {_WHOLE: Stage(whole_s / epochs, 0.0)}


@kernel
def _spin(rounds: int, factor: float, chains: tuple[int, ...]) -> float:
    return multiply_add_only(rounds, np.float32(factor), chains)


def peak_operations() -> float:
    """Single-precision additions and multiplications a second on one core, with no memory in their way."""
    rounds, best = 2_000_000, 0.0
    for chains in (6, 12) * 4:  # enough to hide the latency, but no more than the registers hold
        began = time.thread_time()
        _spin(rounds, 0.5, (0,) * chains)
        best = max(best, rounds * chains * 4 * LANES / (time.thread_time() - began))
    return best

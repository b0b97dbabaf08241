# SPDX-License-Identifier: GPL-3.0-or-later
"""Where an epoch's time goes, and how near the kernels come to the processor's peak."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np

from ...api.arguments import read_hints, read_prns
from ...blocks import messages
from ...correlator.table import Correlator, Replicas
from ...frontend.cleaning import Cleaner
from ...frontend.resampling import Resampler
from ...gnss.errors import SsdpeError
from ...io.baseband import Baseband
from ...navigation.estimation import Domain
from ...numerics import threads
from ...numerics.arrays import kernel
from ...numerics.simd import LANES, multiply_add_only
from ...receiver.correlator_engine import CorrelatorEngine
from ...receiver.settings import Settings
from ...receiver.solver_engine import SolverEngine
from ..cases import Case

_SETTLE, _EPOCHS = 20, 80
_BANK, _FILTER = "prediction, bits and bank", "whitening, filter and report"

_Count = Callable[..., float]  # of a call's additions and multiplications, from its arguments


class Stage(NamedTuple):
    seconds: float
    operations: float  # 0 if they are not counted


def _correlating(correlator: Correlator, _: Any, duration_s: float, replicas: Replicas, *__: Any) -> float:
    return correlator.operations(duration_s) * len(replicas.satellites)


_INNER_STAGES: dict[str, tuple[type, str, _Count]] = {
    "blanking, DC and interference": (Cleaner, "take", lambda *_: 0.0),
    "resampler": (Resampler, "resample", lambda resampler, _, __, count: resampler.operations(count)),
    "correlator kernel": (Correlator, "correlate", _correlating),
    "Levenberg-Marquardt and its residual test": (Domain, "estimate", lambda *_: 0.0),
}


class _Clock:
    """Adds up this thread's processor time by stage; a stage inside another is not counted twice."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self.operations: dict[str, float] = defaultdict(float)
        self._inner_s = 0.0

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        outer_s, self._inner_s, began = self._inner_s, 0.0, time.thread_time()
        yield
        took_s = time.thread_time() - began
        self.seconds[name] += took_s - self._inner_s
        self._inner_s = outer_s + took_s

    def wrap(self, name: str, function: Callable[..., Any], operations: _Count) -> Callable[..., Any]:
        def timed(*arguments: Any) -> Any:
            self.operations[name] += operations(*arguments)
            with self.stage(name):
                return function(*arguments)

        return timed


def time_stages(case: Case) -> dict[str, Stage]:
    """For one epoch, on one thread."""
    options, baseband = case.options, Baseband(case.open())
    info, clock = baseband.info, _Clock()
    correlator = CorrelatorEngine(
        info.rate_hz,
        Settings(bandwidth_hz=info.bandwidth_hz, excluded_prns=read_prns(options.get("exclude", ""))),
        read_hints(options["nav"], options["time"], options["near"]),
    )
    solver, encoder, decoder = SolverEngine(), messages.EpochEncoder(), messages.EpochDecoder("bank")
    buffer = np.empty(round(0.4 * info.rate_hz), np.complex64)
    epochs = min(_EPOCHS, int(case.seconds / Settings().epoch_s) - _SETTLE - 1)
    if epochs < 1:
        raise SsdpeError(f"{case.recording}: is too short to time the stages")

    with ExitStack() as stack:
        stack.enter_context(patch.object(threads, "all_cores", lambda: 1))
        for name, (owner, method, operations) in _INNER_STAGES.items():
            stack.enter_context(
                patch.object(owner, method, clock.wrap(name, getattr(owner, method), operations))
            )
        while correlator.published < _SETTLE + epochs:
            with clock.stage(_BANK):
                epoch = correlator.step()
            if epoch is None:
                samples = buffer[: min(correlator.wanted, info.length - correlator.stream.received)]
                with clock.stage("reading, unpacking and mixing"):
                    baseband.read_into(correlator.stream.received, samples)
                with clock.stage("copying into the correlator"):
                    correlator.stream.append(samples)
                if correlator.stream.received == info.length:
                    correlator.stream.close()
                continue
            with clock.stage("messages"):
                epoch = decoder.decode(encoder.encode(epoch, False))
            with clock.stage(_FILTER):
                solution = solver.solve(epoch)
            with clock.stage("messages"):
                message = messages.encode_fix(solution.fix, solution.steering)
                messages.decode_fix(message)
                correlator.steer(messages.decode_steering(message))
            if correlator.published == _SETTLE:
                clock.seconds.update(dict.fromkeys(clock.seconds, 0.0))
                clock.operations.clear()
    return {name: Stage(s / epochs, clock.operations[name] / epochs) for name, s in clock.seconds.items()}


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

# SPDX-License-Identifier: GPL-3.0-or-later
"""Where an epoch's time goes, and how near the correlator comes to the processor's peak."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch

import numpy as np

from ...api.arguments import read_hints, read_prns
from ...blocks import messages
from ...correlator.table import Correlator
from ...frontend.conditioning import Conditioner
from ...io.baseband import Baseband
from ...navigation.estimation import Domain
from ...numerics.arrays import kernel
from ...numerics.simd import LANES, multiply_add_only
from ...receiver.correlator_engine import CorrelatorEngine
from ...receiver.settings import Settings
from ...receiver.solver_engine import SolverEngine
from ..cases import Case

_SETTLE, _EPOCHS = 20, 80
CORRELATOR = "correlator kernel"
_CONDITION, _FIT = "blanking, DC and resampling", "Levenberg-Marquardt and its residual test"
_BANK, _FILTER = "prediction, bits and bank", "whitening, filter and report"


class _Clock:
    """Adds up time by stage; a stage inside another is not counted twice."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = defaultdict(float)
        self._inner_s = 0.0

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        outer_s, self._inner_s, began = self._inner_s, 0.0, time.perf_counter()
        yield
        took_s = time.perf_counter() - began
        self.seconds[name] += took_s - self._inner_s
        self._inner_s = outer_s + took_s

    def wrap(self, name: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def timed(*arguments: Any) -> Any:
            with self.stage(name):
                return function(*arguments)

        return timed


def time_stages(case: Case) -> tuple[dict[str, float], float]:
    """Seconds per epoch by stage, on one thread; and the multiply-adds of one epoch's correlation."""
    options, baseband = case.options, Baseband(case.open())
    info, clock = baseband.info, _Clock()
    correlator = CorrelatorEngine(
        info.rate_hz,
        Settings(bandwidth_hz=info.bandwidth_hz, excluded_prns=read_prns(options.get("exclude", ""))),
        read_hints(options["nav"], options["time"], options["near"]),
    )
    solver, encoder, decoder = SolverEngine(), messages.EpochEncoder(), messages.EpochDecoder("bank")
    buffer, correlate, work = np.empty(round(0.4 * info.rate_hz), np.complex64), Correlator.correlate, [0.0]

    def counted(table: Correlator, samples: Any, duration_s: float, replicas: Any) -> Any:
        work[0] = table.multiply_adds(duration_s) * len(replicas.satellites)
        return correlate(table, samples, duration_s, replicas)

    with ExitStack() as stack:
        stack.enter_context(patch.object(Conditioner, "take", clock.wrap(_CONDITION, Conditioner.take)))
        stack.enter_context(patch.object(Correlator, "correlate", clock.wrap(CORRELATOR, counted)))
        stack.enter_context(patch.object(Domain, "estimate", clock.wrap(_FIT, Domain.estimate)))
        while correlator.published < _SETTLE + _EPOCHS:
            with clock.stage(_BANK):
                epoch = correlator.step()
            if epoch is None:
                samples = buffer[: correlator.wanted]
                with clock.stage("reading, unpacking and mixing"):
                    baseband.read_into(correlator.stream.received, samples)
                with clock.stage("copying into the correlator"):
                    correlator.stream.append(samples)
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
    return {name: seconds / _EPOCHS for name, seconds in clock.seconds.items()}, work[0]


@kernel
def _spin(rounds: int, factor: float) -> float:
    return multiply_add_only(rounds, np.float32(factor))


def peak_multiply_adds() -> float:
    """Single-precision multiply-adds a second on one core, with no loads or stores in their way."""
    rounds, best_s = 10_000_000, np.inf
    for _ in range(6):
        began = time.perf_counter()
        _spin(rounds, 0.5)
        best_s = min(best_s, time.perf_counter() - began)
    return rounds * 12 * 2 * LANES / best_s

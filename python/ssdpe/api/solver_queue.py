# SPDX-License-Identifier: GPL-3.0-or-later
"""A solver that takes epochs now and gives its answers later, here or in a process of its own.

Two threads of one Python process cannot both run Python, so only a process gives the solver a core.
"""

import io
import os
import pickle
import signal
import sys
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any, NamedTuple

from ..dpe.bank import Bank
from ..gnss.errors import SsdpeError, describe
from ..gnss.results import Fix, Status
from ..gnss.systems import SYSTEMS, System
from ..navigation.epoch import CorrelatorOutput, Epoch, Steering
from ..numerics.threads import all_cores
from ..receiver.solver_engine import SolverEngine
from ..receiver.status_pace import StatusPace
from .interruption import STOP_SIGNALS

MOST_UNANSWERED = 8  # so few answers fit in the pipe, and the two processes cannot both wait to write


class Answer(NamedTuple):
    steering: Steering
    fix: Fix
    status: Status | None


class SolverQueue:
    """Solves each epoch as it is put in. Epoch 0 begins a run, with a new solver."""

    def __init__(self, make_solver: Callable[[], SolverEngine]) -> None:
        self._make_solver = make_solver
        self._solver, self._pace = make_solver(), StatusPace()
        self._answers: deque[Answer] = deque()

    def put(self, epoch: Epoch) -> None:
        if epoch.index == 0:
            self._solver, self._pace = self._make_solver(), StatusPace()
        solution = self._solver.solve(epoch)
        status = self._solver.status(epoch, solution) if self._pace.is_due(epoch, solution.fix) else None
        self._answers.append(Answer(solution.steering, solution.fix, status))

    def get(self) -> Answer:
        return self._answers.popleft()

    def close(self) -> None:
        """Nothing is held."""


def has_core_to_spare() -> bool:
    """For a `SolverProcess`. Elsewhere than on Linux, a fork is missing or unsafe."""
    return sys.platform == "linux" and all_cores() > 1


class SolverProcess(SolverQueue):
    """Gives the same answers. It forks, so make it before any other thread is at work."""

    def __init__(self, make_solver: Callable[[], SolverEngine]) -> None:
        super().__init__(make_solver)
        self._lasting: dict[str, Any] = {}  # the parts that outlast an epoch, as the other side has them
        self._pipe, other_end = Pipe()
        self._process = os.fork()
        if not self._process:
            self._pipe.close()
            self._serve(other_end)
        other_end.close()

    def put(self, epoch: Epoch) -> None:
        parts: dict[str, Any] = {"report": epoch.report}
        arrays = None
        if output := epoch.output:
            parts |= {"lock": output.lock, "layout": output.bank.layout}
            curves = output.curves if self._solver.domains.searches else None
            rest = vars(output) | {"lock": None, "bank": None, "curves": curves, "observations": None}
            arrays = rest, (output.bank.position_values, output.bank.velocity_values, output.bank.noise)
        news = {name: part for name, part in parts.items() if self._lasting.get(name) is not part}
        self._lasting |= news
        message = epoch.index, epoch.t_s, _pack(news) if news else b"", arrays
        with suppress(ConnectionError):  # `get` will say why
            self._pipe.send_bytes(pickle.dumps(message, pickle.HIGHEST_PROTOCOL))

    def get(self) -> Answer:
        try:
            answer: Answer | SsdpeError = self._pipe.recv()
        except (EOFError, ConnectionError):
            raise SsdpeError("the solver's process died, perhaps for lack of memory") from None
        if isinstance(answer, SsdpeError):
            raise answer
        return answer

    def close(self) -> None:
        self._pipe.close()
        with suppress(ChildProcessError, ProcessLookupError):
            os.kill(self._process, signal.SIGKILL)
            os.waitpid(self._process, 0)

    def _serve(self, pipe: Connection) -> None:
        """The child's whole life. It ends when the parent's end of the pipe closes."""
        try:
            for number in STOP_SIGNALS:
                signal.signal(number, signal.SIG_IGN)  # they are the parent's to act on
            while True:
                epoch = self._unpacked(*pipe.recv())
                try:
                    super().put(epoch)
                    answer: Answer | SsdpeError = super().get()
                except Exception as error:
                    answer = SsdpeError(describe(error))
                pipe.send_bytes(pickle.dumps(answer, pickle.HIGHEST_PROTOCOL))
        finally:
            os._exit(0)  # without flushing the parent's files a second time

    def _unpacked(self, index: int, t_s: float, news: bytes, arrays: Any) -> Epoch:
        lasting = self._lasting
        lasting |= _Unpickler(io.BytesIO(news)).load() if news else {}
        if arrays is None:
            return Epoch(index, t_s, lasting["report"])
        rest, values = arrays
        rest |= {"lock": lasting["lock"], "bank": Bank(lasting["layout"], *values)}
        return Epoch(index, t_s, lasting["report"], CorrelatorOutput(**rest))


class _Pickler(pickle.Pickler):
    """Both processes have the systems already."""

    def persistent_id(self, value: object) -> int | None:
        return SYSTEMS.index(value) if isinstance(value, System) else None


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, index: int) -> System:
        return SYSTEMS[index]


def _pack(value: object) -> bytes:
    _Pickler(packed := io.BytesIO(), pickle.HIGHEST_PROTOCOL).dump(value)
    return packed.getvalue()

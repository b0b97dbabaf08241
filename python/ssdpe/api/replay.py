# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes the receiver through a recording as fast as the machine allows: for the command and the studies."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from typing import Protocol, TypeVar

from ..acquisition.hints import Hints
from ..gnss.errors import SsdpeError, describe
from ..gnss.observations import Observations
from ..gnss.results import Fix, Status
from ..io.recording import Recording
from ..navigation.epoch import Epoch
from ..numerics.blas import one_blas_thread
from ..receiver.feeding import Feeder
from .arguments import Arguments
from .interruption import interruption
from .passes import Pass, passes
from .playback import Playback
from .read_ahead import ReadAhead
from .solver_queue import MOST_UNANSWERED, Answer, SolverProcess, SolverQueue, has_core_to_spare

_LEAST_FORKED_S = 1.0  # of signal; less is solved before a second process has loaded its kernels


class Sink(Protocol):
    def add(self, fix: Fix, observations: Observations | None = None) -> None: ...
    def add_status(self, status: Status) -> None: ...
    def discard(self) -> None: ...
    def close(self) -> None: ...


class Collector:
    """A sink that keeps every fix and status in memory."""

    def __init__(self) -> None:
        self.fixes: list[Fix] = []
        self.statuses: list[Status] = []

    def add(self, fix: Fix, observations: Observations | None = None) -> None:
        self.fixes.append(fix)

    def add_status(self, status: Status) -> None:
        self.statuses.append(status)

    def discard(self) -> None:
        """Nothing was written."""

    def close(self) -> None:
        """Nothing is open."""


_Sink = TypeVar("_Sink", bound=Sink)


class Replay:
    """Of `length` samples from `first` on, with L1 at 0 Hz. Bad arguments are refused at once."""

    def __init__(self, baseband: Recording, first: int, length: int, arguments: Arguments) -> None:
        self.baseband, self.first, self.length = baseband, first, length
        self.settings, self._make_solver = arguments.settings(), arguments.solver
        self._make_solver()

    @property
    def seconds(self) -> float:
        return self.length / self.baseband.info.rate_hz

    def solve(
        self, hints: Hints, make_sink: Callable[[], _Sink], show: Callable[[float], object] = lambda _: None
    ) -> _Sink:
        """After a cold start, goes back with what it has learnt, so that fixes begin at the first epoch.

        `show` gets the seconds of signal done. Ctrl-C raises KeyboardInterrupt once the sink is closed.
        """
        first_s = self.first / self.baseband.info.rate_hz
        with self._solver() as solver:
            for each in passes(hints):
                with closing(make_sink()) as sink, interruption() as interrupted:
                    for answer, observations in self._run(each, solver, sink.discard, interrupted.is_set):
                        if answer.status:
                            sink.add_status(answer.status)
                            show(answer.fix.t_s - first_s)
                        sink.add(answer.fix, observations)
        return sink

    def learn_hints(self, hints: Hints) -> Hints | None:
        """Run until the first fix. Gives better hints if that fix had to wait for the navigation message."""
        first, solver = Pass(hints), SolverQueue(self._make_solver)
        with one_blas_thread():
            any(answer.fix.fixed and not first.is_void for answer, _ in self._run(first, solver))
        return first.learnt(ended=True)

    @contextmanager
    def _solver(self) -> Iterator[SolverQueue]:
        forks = self.seconds >= _LEAST_FORKED_S and has_core_to_spare()
        with (
            one_blas_thread(),
            closing((SolverProcess if forks else SolverQueue)(self._make_solver)) as solver,
        ):
            try:
                yield solver
            except (SsdpeError, OSError):
                raise
            except Exception as error:
                raise SsdpeError(describe(error)) from error

    def _run(
        self,
        this: Pass,
        solver: SolverQueue,
        discard: Callable[[], None] = lambda: None,
        should_stop: Callable[[], bool] = lambda: False,
    ) -> Iterator[tuple[Answer, Observations | None]]:
        """One pass. An answer is fetched only when the correlator cannot go on without it."""
        unanswered: deque[Observations | None] = deque()

        def publish(epoch: Epoch) -> None:
            solver.put(epoch)
            unanswered.append(epoch.output.observations if epoch.output else None)

        feeder = Feeder(0.0, self.settings, this.hints, publish)
        this.follow(feeder, discard)
        playback = Playback(self.baseband, self.first, self.length)
        epoch = round(self.settings.epoch_s * self.baseband.info.rate_hz)
        with closing(ReadAhead(self.baseband, self.first, self.first + self.length, epoch)) as samples:
            feeder.put(*playback.take(1, lambda *place: samples.lend(None, *place)))
            engine = feeder.engine
            assert engine is not None
            while True:
                goes_on = len(unanswered) < MOST_UNANSWERED and not (should_stop() or this.learnt())
                if goes_on and feeder.step():
                    continue
                if goes_on and engine.wanted:
                    feeder.put(
                        *playback.take(engine.wanted, lambda *place: samples.lend(engine.stream, *place))
                    )
                elif unanswered:
                    answer = solver.get()
                    feeder.answer(answer.steering)
                    yield answer, unanswered.popleft()
                else:
                    return

# SPDX-License-Identifier: GPL-3.0-or-later
"""The second pass: after a cold start, a recording is solved again with what the first pass has learnt."""

from collections.abc import Callable, Iterator

from ..acquisition.hints import Hints
from ..receiver.feeding import Feeder


class Pass:
    """One run over a recording, whether in a flowgraph or not."""

    def __init__(self, hints: Hints, is_last: bool = False) -> None:
        self.hints, self._is_last = hints, is_last
        self._feeder: Feeder | None = None

    def follow(self, feeder: Feeder, discard: Callable[[], None] = lambda: None) -> None:
        """Call before the run. `discard` is called as soon as its rows are known to be void."""
        if not self._is_last:
            self._feeder, feeder.on_late_start = feeder, discard

    @property
    def is_void(self) -> bool:
        """Whether another pass will replace its rows."""
        engine = self._feeder.engine if self._feeder else None
        return bool(engine and engine.late_start)

    def learnt(self, ended: bool = False) -> Hints | None:
        """The next pass's hints. Once there are any, this one can stop."""
        engine = self._feeder.engine if self._feeder else None
        return engine.second_pass_hints(ended) if engine else None


def passes(hints: Hints) -> Iterator[Pass]:
    """Run each before taking the next. The last one's rows are the result."""
    first = Pass(hints)
    yield first
    if learnt := first.learnt(ended=True):
        yield Pass(learnt, is_last=True)

# SPDX-License-Identifier: GPL-3.0-or-later
"""The second pass: after a cold start, a recording is solved again with what the first pass has learnt."""

from collections.abc import Callable, Iterator

from ..acquisition.hints import Hints
from ..receiver.driver import Driver


class Pass:
    """One run over a recording."""

    _driver: Driver

    def __init__(self, hints: Hints, is_last: bool = False) -> None:
        self.hints, self._is_last = hints, is_last
        self.is_void = False  # whether another pass will replace its rows

    def follow(self, driver: Driver, discard: Callable[[], None] = lambda: None) -> None:
        """Call before the run. `discard` is called once its rows are known to be void, before any fix."""

        def make_void() -> None:
            self.is_void = True
            driver.on_late_start = None
            discard()

        self._driver = driver
        if not self._is_last:
            assert driver.engine is not None
            driver.engine.expect_second_pass()
            driver.on_late_start = make_void

    def advance(self) -> bool:
        """By one epoch. False at the end, and as soon as the next pass has all the hints that it can get."""
        return not (self.is_void and self.learnt()) and self._driver.advance()

    def learnt(self, ended: bool = False) -> Hints | None:
        """The next pass's hints."""
        engine = self._driver.engine
        return engine.second_pass_hints(ended) if engine and self.is_void else None


def passes(hints: Hints) -> Iterator[Pass]:
    """Run each before taking the next. The last one's rows are the result."""
    first = Pass(hints)
    yield first
    if learnt := first.learnt(ended=True):
        del first  # with its engine and its buffers
        yield Pass(learnt, is_last=True)

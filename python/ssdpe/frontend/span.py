# SPDX-License-Identifier: GPL-3.0-or-later
"""A run of samples, which each stage takes at the rate that suits it."""

from collections.abc import Iterable

from ..gnss.results import Interference
from .cleaning import Cleaner, Conditioned
from .conditioning import Conditioner
from .stream import Stretch

Format = tuple[float, int]  # a rate in Hz, and the samples of margin on either side


class FrontEnd:
    """Cuts spans from the stream, in any of `formats`. They need `margin` raw samples on either side."""

    def __init__(self, cleaner: Cleaner, formats: Iterable[Format]) -> None:
        self.stream = cleaner.stream
        self.conditioners = {each: Conditioner(cleaner, *each) for each in dict.fromkeys(formats)}
        self.margin = cleaner.margin


class Span:
    """Raw samples [begin, end). `clock_s` is what the receiver's clock reads at the first."""

    def __init__(self, front_end: FrontEnd, stretch: Stretch, begin: int, end: int) -> None:
        self._front_end, self._place = front_end, (stretch, begin, end)
        self._made: dict[Format, Conditioned] = {}
        self.clock_s = front_end.stream.clock_s(stretch, begin)
        self.duration_s = (end - begin) / front_end.stream.rate_hz
        self.middle_s = self.clock_s + self.duration_s / 2

    @property
    def conditioned(self) -> Conditioned:
        """In the front end's first format; for what does not depend on the rate."""
        return self.at(next(iter(self._made or self._front_end.conditioners)))

    @property
    def real(self) -> bool:
        return self.conditioned.real

    @property
    def interference(self) -> tuple[Interference, ...]:
        return self.conditioned.interference

    def at(self, format: Format) -> Conditioned:
        """Kept for the next caller, which must come before more samples arrive."""
        if format not in self._made:
            self._made[format] = self.take(format)
        return self._made[format]

    def take(self, format: Format) -> Conditioned:
        return self._front_end.conditioners[format].take(*self._place)

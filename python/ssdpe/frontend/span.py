# SPDX-License-Identifier: GPL-3.0-or-later
"""A run of samples, which each stage takes at the rate that suits it."""

from collections.abc import Iterable
from functools import cached_property

from ..gnss.results import Interference
from ..numerics.arrays import ComplexArray, IntArray
from ..numerics.quantising import Quantised, quantise
from .cleaning import Cleaner, Conditioned
from .conditioning import Conditioner
from .stream import Stretch

Format = tuple[float, int]  # a rate in Hz, and the samples of margin on either side
Rooms = dict[Format, IntArray]  # buffers that `prepare` makes, and uses again
# By their first sample and their end: spans that needed no cleaning, as they are and quantised.
Prepared = dict[tuple[int, int], tuple[Conditioned, dict[Format, Quantised]]]


class FrontEnd:
    """Cuts spans from the stream, in any of `formats`. They need `margin` raw samples on either side.

    A source that reads ahead may `prepare` epochs too, and set `prepared` while their samples last.
    That only saves time: a span is the same either way.
    """

    def __init__(self, cleaner: Cleaner, formats: Iterable[Format]) -> None:
        self.cleaner, self.stream = cleaner, cleaner.stream
        self.conditioners = {each: Conditioner(cleaner, *each) for each in dict.fromkeys(formats)}
        self.margin = cleaner.margin
        self.prepared: Prepared = {}
        self.paddings: dict[Format, int] = {}  # of the formats that `Span.quantised` has been asked for

    def prepare(self, samples: ComplexArray, begin: int, length: int, rooms: Rooms) -> Prepared:
        """Every whole epoch of `length` from `begin` on. `samples` begin with the first one's margin.

        It takes a few compiled calls for them all, and any thread may do it.
        """
        count = max((len(samples) - 2 * self.margin) // length, 0)
        untouched = self.cleaner.untouched(samples, length, count) if count else {}
        made: dict[int, dict[Format, Quantised]] = {n: {} for n in untouched}
        for format, padding in self.paddings.items() if untouched else ():
            conditioner = self.conditioners[format]
            if len(rooms.get(format, ())) < count:
                rooms[format] = conditioner.room(length, count, padding)
            quantised = conditioner.quantise_each(samples, length, padding, rooms[format][:count])
            for n in untouched:
                made[n][format] = quantised[n]
        return {(begin + n * length, begin + (n + 1) * length): (untouched[n], made[n]) for n in untouched}


class Span:
    """Raw samples [begin, end). `clock_s` is what the receiver's clock reads at the first."""

    def __init__(self, front_end: FrontEnd, stretch: Stretch, begin: int, end: int) -> None:
        self._front_end, self._place = front_end, (stretch, begin, end)
        self._made: dict[Format, Quantised] = {}
        self.clock_s = front_end.stream.clock_s(stretch, begin)
        self.duration_s = (end - begin) / front_end.stream.rate_hz
        self.middle_s = self.clock_s + self.duration_s / 2
        # What was prepared knew nothing of gaps, beyond which a margin must be zeros.
        margin = front_end.margin
        is_inside = stretch.start <= begin - margin and (stretch.end is None or end + margin <= stretch.end)
        if is_inside and (prepared := front_end.prepared.get((begin, end))):
            self.conditioned, self._made = prepared
            self.real = self.conditioned.real
            self.interference = ()

    @cached_property
    def conditioned(self) -> Conditioned:
        """At the stream's own rate; for what does not depend on the rate."""
        return self._front_end.cleaner.take(*self._place)

    @cached_property
    def real(self) -> bool:
        return self.conditioned.real

    @cached_property
    def interference(self) -> tuple[Interference, ...]:
        return self.conditioned.interference

    def quantised(self, format: Format, padding: int) -> Quantised:
        """Kept for the next caller, so a format must always come with the same `padding`.

        The samples may be overwritten as soon as the stream gets more.
        """
        if format not in self._made:
            self._made[format] = quantise(self.take(format).samples, padding)
            self._front_end.paddings = self._front_end.paddings | {format: padding}  # another thread reads it
        return self._made[format]

    def take(self, format: Format) -> Conditioned:
        return self._front_end.conditioners[format].take(*self._place)

# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording as a stream of samples with tags, and the loop that takes the receiver through one."""

from bisect import bisect_right
from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict
from datetime import datetime, timedelta, timezone

import numpy as np

from ..acquisition.hints import Hints
from ..io.recording import Recording, RecordingInfo
from ..navigation.epoch import Epoch
from ..numerics.arrays import ComplexArray
from ..receiver.feeding import Feeder, Tags
from ..receiver.settings import Settings
from ..receiver.solver_engine import Solution, SolverEngine

_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)


def recording_tags(info: RecordingInfo, first: int, length: int) -> dict[int, Tags]:
    """By their offset from sample `first`, in order."""
    facts: dict[str, object] = {"bandwidth_hz": info.bandwidth_hz and float(info.bandwidth_hz)}
    facts |= {"first_index": int(first), "place": info.place and asdict(info.place)}
    tags: dict[int, Tags] = defaultdict(dict)
    tags[0]["rx_rate"] = float(info.rate_hz)
    tags[0]["ssdpe_start"] = {key: value for key, value in facts.items() if value is not None}
    current = [capture for capture in info.captures if capture.start <= first][-1]
    if current.utc:
        tags[0] |= _time_tag(current.utc + timedelta(seconds=(first - current.start) / info.rate_hz))
    for capture in info.captures:
        if first < capture.start < first + length:
            tags[capture.start - first] = _time_tag(capture.utc) if capture.utc else {"ssdpe_gap": True}
    tags[length - 1]["ssdpe_end"] = True
    return dict(tags)


def _time_tag(utc: datetime) -> Tags:
    """As UHD writes it: whole and fractional seconds since 1970."""
    whole, part = divmod(utc - _UNIX_EPOCH, timedelta(seconds=1))
    return {"rx_time": (whole, part.total_seconds())}


class Playback:
    """`length` samples from `first` on, with the recording's own tags and any `more_tags`."""

    def __init__(
        self, recording: Recording, first: int, length: int, more_tags: Mapping[int, Tags] | None = None
    ) -> None:
        self._recording, self._first, self._sent = recording, first, 0
        self._tags = recording_tags(recording.info, first, length)
        for offset, tags in (more_tags or {}).items():
            self._tags[offset] = self._tags.get(offset, {}) | tags
        self._edges = [*sorted(self._tags), length]

    def take(
        self, most: int, read: Callable[[int, int], ComplexArray] | None = None
    ) -> tuple[ComplexArray, Tags]:
        """The next samples, up to the next tag; and the first one's tags.

        `read` takes a start and a count, and may give fewer.
        """
        begin = self._sent
        count = min(most, self._edges[bisect_right(self._edges, begin)] - begin)
        samples = (read or self._read)(self._first + begin, count)
        self._sent += len(samples)
        return samples, self._tags.get(begin, {})

    def _read(self, start: int, count: int) -> ComplexArray:
        samples = np.empty(count, np.complex64)
        self._recording.read_into(start, samples)
        return samples


class Receiver:
    """The correlator and a solver on one thread, taking turns."""

    def __init__(self, settings: Settings, hints: Hints, solver: SolverEngine) -> None:
        self._published: deque[Epoch] = deque()
        self.feeder, self.solver = Feeder(0.0, settings, hints, self._published.append), solver

    def run(self, take: Callable[[int], tuple[ComplexArray, Tags]]) -> Iterator[tuple[Epoch, Solution]]:
        """`take` is a `Playback`'s."""
        feeder = self.feeder
        feeder.put(*take(1))
        engine = feeder.engine
        assert engine is not None
        while True:
            if feeder.step():
                epoch = self._published.popleft()
                solution = self.solver.solve(epoch)
                feeder.answer(solution.steering)
                yield epoch, solution
            elif engine.finished:
                return
            else:
                feeder.put(*take(engine.wanted))

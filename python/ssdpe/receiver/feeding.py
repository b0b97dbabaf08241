# SPDX-License-Identifier: GPL-3.0-or-later
"""Feeds a stream with its tags to the engine, and hands on the epochs."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from typing import Any

from ..acquisition.hints import Hints
from ..gnss.ephemeris import NavigationData
from ..gnss.errors import SsdpeError
from ..gnss.gpstime import GpsTime
from ..gnss.place import Place
from ..navigation.epoch import Epoch, Steering
from ..numerics.arrays import ComplexArray
from ..numerics.compiling import last_compile_s
from .correlator_engine import CorrelatorEngine
from .settings import Settings

Tags = dict[str, Any]  # the tags on one sample, by key

_CALENDAR_S = (9e8, 4.1e9)  # an rx_time outside these years is a radio's own count, not UTC
_FIRST_ANSWER_S = 20.0
_MOST_AHEAD = 8  # epochs by which a solver that only sets the pace may lag


class Feeder:
    """For a recording: takes no more samples than the next epoch needs, and skips nothing."""

    def __init__(
        self, rate_hz: float, settings: Settings, hints: Hints, publish: Callable[[Epoch], None]
    ) -> None:
        self.settings, self.hints = settings, hints
        self.engine: CorrelatorEngine | None = None
        self.solver_failed = False
        self.on_late_start: Callable[[], None] = lambda: None
        self._rate_hz, self._publish = rate_hz, publish
        self._navigation: deque[NavigationData] = deque()
        self._paced: int | None = None
        self._began_s = 0.0

    def answer(self, steering: Steering) -> None:
        self.solver_failed |= steering.failed
        if self.engine:
            self.engine.steer(steering)

    def pace(self, steering: Steering) -> None:
        self.solver_failed |= steering.failed
        self._paced = steering.index + 1

    @property
    def awaits_answers(self) -> bool:
        engine = self.engine
        return bool(engine and (engine.unanswered or self._paced not in (None, engine.published)))

    def give(self, navigation: NavigationData) -> None:
        self._navigation.append(navigation)

    def rate_of(self, first_tags: Tags) -> float:
        rate_hz = self._rate_hz or first_tags.get("rx_rate")
        if not rate_hz:
            raise SsdpeError("the sample rate is 0 and the source does not tag its own: set samp_rate")
        return float(rate_hz)

    def begin(self, tags: Tags) -> CorrelatorEngine:
        """What the first sample's tags say fills in for what the user left out."""
        facts = tags.get("ssdpe_start", {})
        rate_hz = self.rate_of(tags)
        if "ssdpe_start" in tags and abs(tags["rx_rate"] / rate_hz - 1) > 1e-6:
            raise SsdpeError(
                f"samp_rate is {rate_hz:.0f} Hz but the source sends {tags['rx_rate']:.0f} Hz: set it to 0"
            )
        hints, first_index = self.hints, facts.get("first_index", 0)
        stamp_s = sum(tags.get("rx_time", ()))
        if hints.time is None and _CALENDAR_S[0] < stamp_s < _CALENDAR_S[1]:
            utc = datetime(1970, 1, 1, tzinfo=timezone.utc) + timedelta(seconds=stamp_s)
            began = GpsTime.from_utc(utc) + -first_index / rate_hz
            hints = replace(hints, time=began, time_name="the time that came with the samples")
        if hints.near is None and "place" in facts:
            hints = replace(hints, near=Place(**facts["place"]))
        settings = replace(
            self.settings, bandwidth_hz=self.settings.bandwidth_hz or facts.get("bandwidth_hz")
        )
        self.engine = CorrelatorEngine(rate_hz, settings, hints, first_index)
        return self.engine

    def put(self, samples: ComplexArray, tags: Tags) -> None:
        """`tags` are those of the first sample; the others have none."""
        stream = (self.engine or self.begin(tags)).stream
        if "rx_time" in tags:
            stream.stamp(*tags["rx_time"])
        if "ssdpe_gap" in tags:
            stream.mark_gap()
        stream.append(samples)
        if "ssdpe_end" in tags:
            stream.close()

    def step(self) -> bool:
        """Publish one epoch if that is possible."""
        engine = self.engine
        assert engine is not None
        while self._navigation:
            engine.give(self._navigation.popleft())
        if self._paced is not None and engine.published - self._paced > _MOST_AHEAD:
            engine.wanted = 0
            return False
        epoch = engine.step()
        if epoch is None:
            self._check_answers(engine)
            return False
        if engine.late_start:
            self.on_late_start()
        if epoch.index == 0:
            self._began_s = time.monotonic()
        self._publish(epoch)
        return True

    def _check_answers(self, engine: CorrelatorEngine) -> None:
        never_answered = 0 < engine.published == engine.unanswered
        if never_answered and time.monotonic() - max(self._began_s, last_compile_s()) > _FIRST_ANSWER_S:
            raise SsdpeError(
                "no solver answers: wire a solver's pvt output back to the correlator's pvt input"
            )

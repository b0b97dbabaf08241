# SPDX-License-Identifier: GPL-3.0-or-later
"""Background acquisition: now and then, one satellite that cannot be predicted, or is not where it was."""

import math
from collections import Counter
from collections.abc import Collection, Iterable, Mapping

from ..frontend.span import Span
from ..gnss.systems import Satellite, System
from .bands import BAND_HZ, snapshots_of
from .snapshot import Observation, without_leaks

_ENOUGH = 6  # satellites in hand; then the search is in no hurry
_FIRST_ROUND_REST_S = 0.05  # before a fix, so that all systems' messages are read from the start
_LONG_CODE_BAND_HZ = 5500.0
_MOST_MISSES = 12  # of a system with nothing in hand; an open sky shows one in five, so then it is not there
_ABSENT_REST_S = 15.0


class BackgroundAcquisition:
    """For satellites whose message can be read, since only that makes them of use."""

    def __init__(self, satellites: Iterable[Satellite]) -> None:
        self._searched_s = {each: -math.inf for each in satellites if each.system.message}
        self._misses: Counter[System] = Counter()
        self._system_s: dict[System, float] = {}
        self._last_s, self._rest_s = 0.0, 1.0

    def hurry(self) -> None:
        self._rest_s = _FIRST_ROUND_REST_S

    def due(self, span: Span) -> bool:
        return abs(span.clock_s - self._last_s) >= self._rest_s

    def search(
        self, span: Span, offset_hz: float, snr: Mapping[Satellite, float], absent: Collection[Satellite]
    ) -> list[Observation]:
        """`snr` is that of the satellites in hand; `absent` ones are known to be of no use."""
        now_s, hurried = span.clock_s, self._rest_s == _FIRST_ROUND_REST_S
        self._last_s, (self._rest_s, again_s) = now_s, (1.0, 20.0) if len(snr) >= _ENOUGH else (0.2, 3.0)
        for each in snr:
            self._misses[each.system] = 0
        resting = {
            system
            for system, misses in self._misses.items()
            if misses >= _MOST_MISSES
            and system.signal.has_long_code
            and abs(now_s - self._system_s[system]) < _ABSENT_REST_S
        }
        missing = [
            each for each in self._searched_s if not (each in snr or each in absent or each.system in resting)
        ]
        # The search of the sky that opened the channels has just covered the short codes.
        untried = [
            each for each in missing if each.signal.has_long_code and self._searched_s[each] == -math.inf
        ]
        if hurried and untried:
            missing, self._rest_s = untried, _FIRST_ROUND_REST_S
        satellite = min(missing, key=self._searched_s.__getitem__, default=None)
        if satellite is None or abs(now_s - self._searched_s[satellite]) < again_s:
            return []
        self._searched_s[satellite] = self._system_s[satellite.system] = now_s
        self._misses[satellite.system] += 1
        band_hz = _LONG_CODE_BAND_HZ if satellite.signal.has_long_code else BAND_HZ
        found = snapshots_of(span)(satellite.signal).find(satellite, offset_hz - band_hz, offset_hz + band_hz)
        return without_leaks([found] if found else [], max(snr.values(), default=0.0))

# SPDX-License-Identifier: GPL-3.0-or-later
"""Background acquisition: now and then, one satellite that cannot be predicted, or is not where it was."""

import math
from collections.abc import Collection, Iterable, Mapping

from ..frontend.span import Span
from ..gnss.systems import Satellite
from .bands import BAND_HZ, snapshots_of
from .snapshot import Observation, without_leaks

_ENOUGH = 6  # satellites in hand; then the search is in no hurry


class BackgroundAcquisition:
    def __init__(self, satellites: Iterable[Satellite]) -> None:
        self._searched_s = dict.fromkeys(satellites, -math.inf)
        self._last_s, self._rest_s = 0.0, 1.0

    def due(self, span: Span) -> bool:
        return abs(span.clock_s - self._last_s) >= self._rest_s

    def search(
        self, span: Span, offset_hz: float, snr: Mapping[Satellite, float], absent: Collection[Satellite]
    ) -> list[Observation]:
        """`snr` is that of the satellites in hand; `absent` ones are known to be of no use."""
        self._last_s, (self._rest_s, again_s) = (
            span.clock_s,
            (1.0, 20.0) if len(snr) >= _ENOUGH else (0.2, 3.0),
        )
        missing = [each for each in self._searched_s if each not in snr and each not in absent]
        satellite = min(missing, key=self._searched_s.__getitem__, default=None)
        if satellite is None or abs(span.clock_s - self._searched_s[satellite]) < again_s:
            return []
        self._searched_s[satellite] = span.clock_s
        found = snapshots_of(span)(satellite.signal).find(satellite, offset_hz - BAND_HZ, offset_hz + BAND_HZ)
        return without_leaks([found] if found else [], max(snr.values(), default=0.0))

# SPDX-License-Identifier: GPL-3.0-or-later
"""Searches now and then for one satellite that cannot be predicted, or is not where it was predicted."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping

from .bands import BAND_HZ
from .snapshot import Observation, Snapshot, without_leaks


class BackgroundAcquisition:
    def __init__(self, prns: Iterable[int]) -> None:
        self._searched_s = dict.fromkeys(sorted(prns), -math.inf)
        self._last_s, self._rest_s = 0.0, 1.0

    def due(self, clock_s: float) -> bool:
        return abs(clock_s - self._last_s) >= self._rest_s

    def search(
        self, snapshot: Callable[[], Snapshot], clock_s: float, offset_hz: float,
        snr: Mapping[int, float], absent: Collection[int],
    ) -> list[Observation]:  # fmt: skip
        """`snr` is that of the satellites in hand; `absent` ones are known to be of no use."""
        has_enough = len(snr) >= 6
        self._last_s, self._rest_s = clock_s, 1.0 if has_enough else 0.2
        missing = [prn for prn in self._searched_s if prn not in snr and prn not in absent]
        prn = min(missing, key=self._searched_s.__getitem__, default=None)
        if prn is None or abs(clock_s - self._searched_s[prn]) < (20.0 if has_enough else 3.0):
            return []
        self._searched_s[prn] = clock_s
        found = snapshot().find(prn, offset_hz - BAND_HZ, offset_hz + BAND_HZ)
        return without_leaks([found] if found else [], max(snr.values(), default=0.0))

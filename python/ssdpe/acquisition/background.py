# SPDX-License-Identifier: GPL-3.0-or-later
"""Background acquisition: now and then, one satellite that cannot be predicted, or is not where it was."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping

from ..frontend.span import Span
from ..gnss.systems import Satellite, System, in_search_order
from .bands import BAND_HZ, find_all, snapshots_of
from .budget import Budget, Meter
from .snapshot import Observation

_ENOUGH = 6  # satellites in hand or ruled out: those of a fix, and two with which to exclude a fault
_LONG_CODE_BAND_HZ = 5500.0  # the satellites' own Doppler, and a car's

# Shares of one core. The first is for each missing satellite: a C/A code's turn then comes every 6 minutes,
# in which a satellite rises 3°. The long codes of a system that is heard get several times that.
_IDLE_SHARE, _HEARD_WEIGHT = 1e-5, 4
_NEEDY_SHARE = 0.015
_FIRST_ROUND_SHARE = 0.15  # so that all systems' messages are read from the start

# An open sky shows one in four of a system's usual numbers. So many probes miss them all in 3 % of the skies.
_PROBES = math.ceil(math.log(0.035) / math.log(1 - 1 / 4))
_PROBE_MS = 8  # beside `_ENOUGH` others, a system's higher satellites show in so little signal
_PROBE_BAND_HZ = 3500.0  # their Doppler above 35° of elevation, and the error of the oscillator's shift


class BackgroundAcquisition:
    """For satellites whose message can be read, since only that makes them of use.

    The systems share the work by start-time fair queueing, each by the number of its missing satellites.
    So long codes are tried less often, and only once each short one has been.
    """

    def __init__(self, satellites: Iterable[Satellite]) -> None:
        self._queue = in_search_order(each for each in satellites if each.system.message)
        self._turns: dict[System, float] = defaultdict(float)  # in work over weight; the least is next
        self._turn = 0.0  # that of the last search
        self._searched: set[Satellite] = set()  # in full
        self._probed: dict[System, set[Satellite]] = defaultdict(set)
        self._in_first_round = False
        self._budget, self._meter = Budget(_IDLE_SHARE), Meter()
        self._budget.rest(0.0, 1.0)  # a search for the first fix has only just run

    def hurry(self) -> None:
        """Begins a round of the long codes, which the search of the sky has left out."""
        if not self._in_first_round:
            self._in_first_round = True
            self._budget.hurry()

    def due(self, span: Span) -> bool:
        return self._budget.allows(span.clock_s)

    def search(
        self, span: Span, offset_hz: float, snr: Mapping[Satellite, float], absent: Collection[Satellite]
    ) -> list[Observation]:
        """`snr` is that of the satellites in hand; `absent` ones are known to be of no use.

        What it finds may be a leak, which a tracking channel soon shows.
        """
        settled = {each.prn for each in (*snr, *absent)}  # a satellite sends only one of its signals
        missing = [each for each in self._queue if each.prn not in settled]
        heard = {each.system for each in snr}
        first_round = self._untried(missing, heard) if self._in_first_round else []
        cheap = [each for each in missing if not (each.signal.has_long_code or each in self._searched)]
        satellite = min(
            first_round or cheap or missing, key=lambda each: self._turns[each.system], default=None
        )
        if satellite is None:
            self._budget.rest(span.clock_s, 1.0)
            return []

        is_probe = satellite.signal.has_long_code and satellite.system not in heard and len(snr) >= _ENOUGH
        band_hz = _LONG_CODE_BAND_HZ if satellite.signal.has_long_code else BAND_HZ
        band_hz = _PROBE_BAND_HZ if is_probe else band_hz
        snapshots = snapshots_of(span, self._meter)
        found = find_all(
            snapshots, [satellite], offset_hz - band_hz, offset_hz + band_hz, _PROBE_MS * is_probe
        )

        self._probed[satellite.system].add(satellite)
        if not is_probe:
            self._searched.add(satellite)
        if found and satellite.signal.has_long_code:
            self._in_first_round = True
        work = self._meter.take()
        weights = _weights(missing, heard)
        self._turn = max(self._turn, self._turns[satellite.system])
        self._turns[satellite.system] = self._turn + work / weights[satellite.system]
        self._queue.remove(satellite)
        self._queue.append(satellite)
        if first_round or found:
            self._budget.core_share = _FIRST_ROUND_SHARE
        elif len(settled) < _ENOUGH:
            self._budget.core_share = _NEEDY_SHARE
        else:
            self._budget.core_share = _IDLE_SHARE * weights.total()
        self._budget.spend(span.clock_s, work)
        return found

    def _untried(self, missing: list[Satellite], heard: set[System]) -> list[Satellite]:
        """Of the long codes: all those of a system that is heard, and a sample of the others."""

        def is_untried(satellite: Satellite) -> bool:
            if satellite.system in heard:
                return satellite not in self._searched
            probed = self._probed[satellite.system]
            return satellite not in probed and len(probed) < _PROBES

        return [each for each in missing if each.signal.has_long_code and is_untried(each)]


def _weights(missing: Iterable[Satellite], heard: Collection[System]) -> Counter[System]:
    """Of each system. Until it is heard, its unusual numbers add nothing."""
    weights = Counter([each.system for each in missing])
    for system, count in weights.items():
        if system not in heard:
            weights[system] = min(count, len(system.usual_numbers or system.numbers))
        elif system.signal.has_long_code:
            weights[system] = _HEARD_WEIGHT * count
    return weights

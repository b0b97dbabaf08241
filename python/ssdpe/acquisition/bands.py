# SPDX-License-Identifier: GPL-3.0-or-later
"""The order in which satellites and frequencies are searched: cheap and likely first."""

from collections.abc import Sequence

from .snapshot import Observation, Snapshot, without_leaks

BAND_HZ = 7500.0  # satellite Doppler, an aircraft's, and some to spare
_OSCILLATOR_ERROR = 100e-6
_WIDE_PERIODS = 10
_WIDE_BATCH = 4


def widen(
    snapshot: Snapshot, prns: Sequence[int], found: list[Observation], searched_hz: float
) -> list[Observation]:
    """`found` came from the band round `searched_hz`. If they lie to one side, look past that edge too."""
    if not found:
        return found
    dopplers = [each.doppler_hz for each in found]
    middle_hz = (min(dopplers) + max(dopplers)) / 2
    if abs(middle_hz - searched_hz) > 2000:
        missing = [prn for prn in prns if prn not in {each.prn for each in found}]
        side = 1 if middle_hz > searched_hz else -1
        edges = sorted([searched_hz + side * BAND_HZ, middle_hz + side * 1.5 * BAND_HZ])
        found = found + snapshot.find_all(missing, edges[0], edges[1])
    return without_leaks(found)


def search_band(snapshot: Snapshot, prns: Sequence[int], offset_hz: float) -> list[Observation]:
    found = without_leaks(snapshot.find_all(prns, offset_hz - BAND_HZ, offset_hz + BAND_HZ))
    return widen(snapshot, prns, found, offset_hz)


def find_offset(snapshot: Snapshot, prns: Sequence[int]) -> float | None:
    """Roughly the oscillator's shift, from the first satellite found anywhere within ±100 ppm."""
    reach_hz = _OSCILLATOR_ERROR * snapshot.signal.carrier_hz + BAND_HZ
    for first in range(0, len(prns), _WIDE_BATCH):
        found = snapshot.find_all(prns[first : first + _WIDE_BATCH], -reach_hz, reach_hz, _WIDE_PERIODS)
        if found:
            return max(found, key=lambda each: each.snr).doppler_hz
    return None

# SPDX-License-Identifier: GPL-3.0-or-later
"""Bystanders: strong signals of the C/A family that no row receives, and that leak all the same.

They are SBAS satellites, and those that are unhealthy, excluded or below the mask.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

import numpy as np

from ..correlator.leaks import MEMORY_S, has_gold_code, new_transmitters
from ..frontend.span import Span
from ..gnss.channels import Channels, ChannelTable
from ..gnss.systems import GPS, QZSS, QZSS_CB, SBAS, Satellite
from .bands import BAND_HZ, Snapshots, snapshots_of
from .budget import Budget, Meter
from .cancelling import first_period, waveform
from .code_search import phasors
from .detection import PROMISING, noise_limit
from .snapshot import MOST_SNR, SNR_S, Observation, Snapshot, can_leak, power_of, true_snr

GOLD_FAMILY = (*GPS.satellites, *QZSS.satellites, *SBAS.satellites)
_COARSE_MS = 8  # at most; a signal that can leak shows in so little
_LEAST_PERIODS = 4
_LIKELY_LEAK_HZ = 800.0  # 29 dB-Hz: the most that a signal of 50 dB-Hz leaks
_MOST_LEAK_HZ = 3200.0  # 35 dB-Hz: the same of 56 dB-Hz, which no antenna for the whole sky exceeds
_FOLLOWING_S = 0.8 * MEMORY_S  # between looks at a known bystander
_FOLLOWING_HZ = 100.0  # how far it is then sought
_SHARE = 0.005  # of one core, for finding new ones


def find_bystanders(
    snapshots: Snapshots,
    known: Collection[Satellite],
    offset_hz: float,
    family: Iterable[Satellite] = GOLD_FAMILY,
) -> list[Observation]:
    """Among all but the `known` satellites."""
    return _find_strong(snapshots, {each: offset_hz for each in family if each not in known}, BAND_HZ)


def _find_strong(
    snapshots: Snapshots, centres_hz: Mapping[Satellite, float], reach_hz: float
) -> list[Observation]:
    found = (
        _find_one(snapshots(satellite.signal), satellite, centre_hz - reach_hz, centre_hz + reach_hz)
        for satellite, centre_hz in centres_hz.items()
    )
    return [each for each in found if each and can_leak(each)]


def _find_one(snapshot: Snapshot, satellite: Satellite, low_hz: float, high_hz: float) -> Observation | None:
    if snapshot.periods < _LEAST_PERIODS:
        return None
    periods = min(2 * satellite.signal.periods_per_bit, _COARSE_MS)
    cell, terms = snapshot.strongest(satellite, low_hz, high_hz, periods)
    cells = snapshot.lags * (1 + periods * (high_hz - low_hz) / 1e3)
    if cell.power < noise_limit(terms, PROMISING / cells):
        return None
    seen = snapshot.refine(satellite, cell.doppler_hz, cell.lag, snapshot.bin_hz / 2, cells)
    return seen and _measured_by_periods(snapshot, seen)


def _measured_by_periods(snapshot: Snapshot, seen: Observation) -> Observation:
    """With a Doppler and an SNR that hold however often the sign changes.

    The turn between a period's halves gives the Doppler roughly, and that between squared periods finely.
    """
    length, period_s = snapshot.lags, seen.satellite.signal.period_s
    samples = snapshot.samples[round(first_period(seen, length)) :].astype(complex)
    samples = samples[: len(samples) // length * length]
    code, seconds = waveform(seen.satellite, length), np.arange(len(samples)) * period_s / length

    def halves_at(doppler_hz: float) -> np.ndarray:
        wiped = (samples * phasors(-doppler_hz * seconds)).reshape(-1, length) * code
        return np.asarray(wiped.reshape(len(wiped), 2, -1).sum(2))

    halves = halves_at(seen.doppler_hz)
    rough_hz = seen.doppler_hz + np.angle(np.vdot(halves[:, 0], halves[:, 1])) / (np.pi * period_s)
    sums = halves_at(rough_hz).sum(1)
    fine_hz = rough_hz + np.angle(np.vdot(sums[:-1] ** 2, sums[1:] ** 2)) / (4 * np.pi * period_s)
    noise = power_of(samples).mean() * (code @ code)
    snr = max(float(power_of(sums).mean() / noise) - 1, 0.0) * SNR_S / period_s
    return replace(seen, doppler_hz=float(fine_hz), snr=snr / (1 + snr / MOST_SNR))


class BystanderWatch:
    """Keeps `transmitters` up to date for the bystanders. It seeks them whenever a row may be a new leak."""

    def __init__(self, table: ChannelTable) -> None:
        self._table = table
        self._has_gold_codes = any(map(has_gold_code, table.signals))
        self.family = GOLD_FAMILY + QZSS_CB.satellites * (
            QZSS_CB.signal in table.signals
        )  # if the band holds it
        received = [each.satellite for each in table.sources]
        others = [each for each in self.family if each not in table.keys_of]
        signals = [each.signal for each in table.sources] + [each.signal for each in others]
        self.transmitters = new_transmitters(received + others, signals)
        self._places = {
            satellite: place
            for place, (satellite, signal) in enumerate(zip(received + others, signals))
            if signal is satellite.signal
        }
        self._dopplers_hz: dict[Satellite, float] = {}  # of the known ones
        self._noted_s = 0.0
        self._checked: set[int] = set()  # the keys of rows that have been weak since the last search
        self._budget, self._meter = Budget(_SHARE), Meter()

    def note(self, found: Iterable[Observation], clock_s: float) -> None:
        """These take the place of the known ones."""
        self._dopplers_hz, self._noted_s = {}, clock_s
        for seen in found:
            self._dopplers_hz[seen.satellite] = seen.doppler_hz
            transmitter = self.transmitters[self._places[seen.satellite]]
            transmitter["clock_s"] = clock_s
            transmitter["code_ms"] = seen.code_ms
            transmitter["doppler_hz"] = seen.doppler_hz
            transmitter["cn0_hz"] = true_snr(seen) / SNR_S

    def poll(self, span: Span, offset_hz: float) -> None:
        """Call a few times a second. `offset_hz` is the oscillator's shift."""
        if not self._has_gold_codes:
            return
        vector, loops, clock_s = self._table.vector.channels, self._table.loops.channels, span.clock_s
        reading = _weak_keys(loops, _MOST_LEAK_HZ)
        suspects = reading | _weak_keys(vector, _LIKELY_LEAK_HZ)
        self._checked &= reading | _weak_keys(vector, _MOST_LEAK_HZ)
        is_stale = bool(self._dopplers_hz) and abs(clock_s - self._noted_s) >= _FOLLOWING_S
        # A tracking channel must not get as far as reading another satellite's ephemeris.
        if reading - self._checked or (suspects - self._checked and self._budget.allows(clock_s)):
            self._search(span, offset_hz)
            self._checked = suspects
        elif is_stale and (suspects or not vector["cn0_hz"].all()):
            self.note(_find_strong(snapshots_of(span), self._dopplers_hz, _FOLLOWING_HZ), clock_s)

    def _search(self, span: Span, offset_hz: float) -> None:
        received = {*self._table.vector.satellites, *self._table.loops.satellites}
        self.note(
            find_bystanders(snapshots_of(span, self._meter), received, offset_hz, self.family), span.clock_s
        )
        self._budget.spend(span.clock_s, self._meter.take())


def _weak_keys(channels: Channels, limit_hz: float) -> set[int]:
    """Of the rows with a short code that show a signal below the limit."""
    rows = zip(channels["key"].tolist(), channels["cn0_hz"].tolist(), channels["period_ms"].tolist())
    return {key for key, cn0_hz, period_ms in rows if 0 < cn0_hz < limit_hz and period_ms == 1}

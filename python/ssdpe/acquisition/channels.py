# SPDX-License-Identifier: GPL-3.0-or-later
"""Plain tracking loops for satellites that cannot be predicted yet, kept only to read their message."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from ..correlator.bits import EdgeFinder, bit_signs, edge_powers
from ..correlator.curves import wipe_bits
from ..correlator.doppler_search import DopplerSearch
from ..correlator.table import Correlator, Replicas, Table
from ..gnss.constants import WEEK_S
from ..gnss.ephemeris_store import EphemerisStore
from ..numerics.arrays import ComplexArray
from .collective import Expectation, detect_collectively
from .snapshot import Observation, Snapshot, fine_doppler
from .telemetry import Telemetry

CHANNEL_REACH_M = 150.0
_EARLY_LATE_M = 120.0
_LEAST_CN0_HZ = 300.0  # 25 dB-Hz; the loops do not hold below it
_READABLE_CN0_HZ = 700.0
_COLLAPSE = 0.45  # of the power so far; then the codes may have jumped
_MOST_WEAK_S = 0.5
_MOST_SILENCE_S = 20.0  # without a whole subframe, the lock is false


@dataclass
class _Channel:
    prn: int
    code_periods: float  # at the scouts' clock
    doppler_hz: float
    cn0_hz: float
    edges: EdgeFinder
    heard_s: float  # when it began, or last gave a whole subframe
    strong_s: float
    slip_hz: float = 0.0  # code periods per second that the carrier does not account for
    week_offset: int | None = None  # periods from its own count to the time of week
    frames: int = 0


class TrackingChannels:
    def __init__(self, correlator: Correlator, almanac: EphemerisStore) -> None:
        self._correlator = correlator
        self._signal = correlator.signal
        self._almanac = almanac
        self._telemetry = Telemetry(self._signal)
        self._scouts: dict[int, _Channel] = {}
        self._clock_s = 0.0
        self._polls = 0
        self._search: DopplerSearch | None = None
        self._lost_s = 0.0  # in samples that went missing
        self._collapsed = False

    def __len__(self) -> int:
        return len(self._scouts)

    @property
    def promising(self) -> bool:
        """Whether enough are strong enough to read their message and give a fix."""
        return sum(scout.cn0_hz > _READABLE_CN0_HZ for scout in self._scouts.values()) >= 4

    def cn0_hz(self) -> dict[int, float]:
        return {prn: scout.cn0_hz for prn, scout in sorted(self._scouts.items())}

    def clear(self) -> None:
        self._scouts.clear()

    def add(self, observations: Iterable[Observation], clock_s: float) -> None:
        self._advance(clock_s)
        for seen in observations:
            if seen.prn not in self._scouts:
                edges = EdgeFinder(self._signal.periods_per_bit)
                cn0_hz = seen.snr / self._signal.bit_s
                self._scouts[seen.prn] = _Channel(
                    seen.prn, seen.code_periods, seen.doppler_hz, cn0_hz, edges, clock_s, clock_s
                )
                self._telemetry.forget(seen.prn)

    def retire(self, prns: Iterable[int]) -> None:
        """Drop these once they have finished the subframe that they are reading."""
        for prn in prns:
            if (
                prn in self._scouts
                and self._scouts[prn].heard_s == self._clock_s
                and self._scouts[prn].frames
            ):
                del self._scouts[prn]

    def _advance(self, clock_s: float) -> None:
        for scout in self._scouts.values():
            rate = (1 + scout.doppler_hz / self._signal.carrier_hz) / self._signal.period_s + scout.slip_hz
            scout.code_periods += rate * (clock_s - self._clock_s)
        self._clock_s = clock_s

    def _correlate(self, samples: ComplexArray, duration_s: float) -> tuple[Replicas, Table]:
        columns = zip(*((each.prn, each.code_periods, each.doppler_hz) for each in self._scouts.values()))
        replicas = Replicas(*map(np.array, columns))
        return replicas, self._correlator.correlate(samples, duration_s, replicas)

    def _find_jump(self, replicas: Replicas, snapshot: Snapshot, duration_s: float) -> float:
        """The part of a code period by which all codes have moved on together, or 0."""
        signal = self._signal
        at_start = replicas.code_periods - (1 + replicas.doppler_hz / signal.carrier_hz) * (
            duration_s / 2 / signal.period_s
        )
        expected = Expectation(replicas.prns, at_start, replicas.doppler_hz, 50.0, 20.0)
        before = dict(zip(replicas.prns.tolist(), at_start))
        found = detect_collectively(snapshot, expected, 0.0)
        jumps = np.array([math.remainder(each.code_periods - before[each.prn], 1) for each in found])
        if len(jumps) < max(2, len(before) / 3):
            return 0.0
        jump = float(np.sort(jumps)[len(jumps) // 2])
        agreeing = np.abs(jumps - jump) * signal.code_length < 0.5
        return jump % 1 if agreeing.mean() > 0.6 and abs(jump) * signal.code_length > 0.2 else 0.0

    def track(
        self, samples: ComplexArray, snapshot: Callable[[], Snapshot], clock_s: float, duration_s: float
    ) -> float:
        """One epoch; `clock_s` is its middle. Gives the seconds of samples that it found to be lost."""
        self._advance(clock_s)
        scouts, signal, per_bit = list(self._scouts.values()), self._signal, self._signal.periods_per_bit
        edges = np.array([each.edges.best for each in scouts])
        replicas, table = self._correlate(samples, duration_s)
        noise = float(table.noise.mean())
        if not noise > 0:
            return 0.0

        self._search = self._search or DopplerSearch(signal, duration_s)
        known = np.array([each.edges.sure is not None for each in scouts])
        found = (
            self._search.find(table, [-(table.first_period + edges) % per_bit], noise)
            if known.mean() > 0.5
            else None
        )
        level = bit_signs(table.prompts, table.share, table.first_period + edges, per_bit, noise)[1][0].sum()
        collapsed = not found and level < _COLLAPSE * duration_s * sum(each.cn0_hz for each in scouts)
        jump = self._find_jump(replicas, snapshot(), duration_s) if collapsed and not self._collapsed else 0.0
        self._collapsed = collapsed and not jump
        if found or jump:
            self._lost_s += jump * signal.period_s
            for scout in scouts:
                scout.code_periods += jump
                scout.doppler_hz -= found[0] / signal.wavelength_m if found else 0.0
            replicas, table = self._correlate(samples, duration_s)
        powers = edge_powers(table.prompts, table.first_period, signal.periods_per_bit)
        for s, scout in enumerate(scouts):
            scout.edges.add(powers[s : s + 1], noise)
            edges[s] = scout.edges.best
        signs, strength = bit_signs(
            table.prompts, table.share, table.first_period + edges, signal.periods_per_bit, noise
        )
        self._telemetry.add(replicas, table, table.first_period, clock_s + self._lost_s)

        curves = wipe_bits(table, signs, signal.wavelength_m)
        sides = np.array([[-1.0, 1.0]] * len(scouts))
        late = _imbalance(curves.at_ranges(sides * _EARLY_LATE_M))
        slow = _imbalance(curves.at_rates(sides * signal.wavelength_m / duration_s / 2))
        gain = min(10 * duration_s, 0.5)
        for scout, longer, lower, snr in zip(scouts, late, slow, strength[0].tolist()):
            error = -longer * (signal.chip_m - _EARLY_LATE_M) / signal.period_m
            scout.code_periods += gain * error
            scout.slip_hz += gain * gain / 8 * error / duration_s
            # Half a lobe to either side, the imbalance is twice the error in lobes.
            scout.doppler_hz -= (
                min(2 * gain, 0.7) * min(duration_s / signal.bit_s, 1) * lower / 2 / duration_s
            )
            scout.cn0_hz += gain * (snr / duration_s - scout.cn0_hz)
            if scout.cn0_hz > _LEAST_CN0_HZ:
                scout.strong_s = clock_s
        return jump * signal.period_s

    def poll(self) -> None:
        """Read new bits, and drop the scouts that have lost their signal. Call a few times a second."""
        self._polls += 1
        for scout in list(self._scouts.values()):
            if scout.edges.sure is not None:
                self._read(scout, scout.edges.sure)
            if (
                self._clock_s - scout.strong_s > _MOST_WEAK_S
                or self._clock_s - scout.heard_s > _MOST_SILENCE_S
            ):
                del self._scouts[scout.prn]
            elif not scout.frames and (self._polls + scout.prn) % 4 == 0:
                self._leave_false_lock(scout)

    def _read(self, scout: _Channel, edge: int) -> None:
        for frame, week_offset in self._telemetry.read(scout.prn, edge):
            if frame.complete or not scout.frames:
                scout.week_offset = week_offset
            if frame.complete:
                scout.frames += 1
                scout.heard_s = self._clock_s
                self._almanac.add(scout.prn, frame)

    def _leave_false_lock(self, scout: _Channel) -> None:
        """A frequency loop that also chooses the bits can settle half a bit rate or more from the carrier."""
        sums = self._telemetry.recent(scout.prn, 10 * self._signal.periods_per_bit)
        if len(sums) >= 5 * self._signal.periods_per_bit:
            offset_hz, _ = fine_doppler(sums, self._signal, 100.0)
            if abs(offset_hz) > 0.3 / self._signal.bit_s:
                scout.doppler_hz += offset_hz
                scout.edges = EdgeFinder(self._signal.periods_per_bit)

    def observations(self) -> list[Observation]:
        """At the middle of the last epoch tracked, strongest first."""
        signal, per_week = self._signal, WEEK_S / self._signal.period_s
        steady = [
            each
            for each in self._scouts.values()
            if each.cn0_hz > _LEAST_CN0_HZ and each.edges.sure is not None
        ]
        timed = {
            each.prn: (each.code_periods + each.week_offset) % per_week
            for each in steady
            if each.week_offset is not None
        }
        found = []
        for scout in sorted(steady, key=lambda each: -each.cn0_hz):
            # Data can mimic a subframe's first words, but not on two satellites at once.
            own = timed.get(scout.prn, math.inf)
            agreeing = sum(abs(own - other) * signal.period_s < 0.05 for other in timed.values())
            knows_time = agreeing > (0 if scout.frames else 1)
            periods = own if knows_time else scout.code_periods + (scout.edges.sure or 0)
            snr = scout.cn0_hz * signal.bit_s
            sigma_m = math.hypot(0.2 * signal.chip_m / math.sqrt(snr), 10.0)
            found.append(Observation(scout.prn, periods, scout.doppler_hz, snr, sigma_m, True, knows_time))
        return found


def _imbalance(values: ComplexArray) -> list[float]:
    size = np.abs(values)
    return ((size[:, 1] - size[:, 0]) / (size.sum(1) + 1e-38)).tolist()

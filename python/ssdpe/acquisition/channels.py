# SPDX-License-Identifier: GPL-3.0-or-later
"""Tracking channels for satellites that cannot be predicted yet, kept only to read their message.

Each has a delay-locked loop (DLL) and a frequency-locked loop (FLL).
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ..correlator.bits import EdgeFinder
from ..correlator.cn0 import may_be_leak
from ..correlator.doppler_search import DopplerSearch
from ..correlator.table import Correlator, Replicas
from ..correlator.wipeoff import Correlation, correlate, cycle_ms
from ..frontend.span import Span
from ..gnss.constants import LIGHT_MS_M, WEEK_MS
from ..gnss.ephemeris_store import EphemerisStore
from ..gnss.systems import Satellite, System
from ..numerics.arrays import ComplexArray, IntArray
from .bands import snapshots_of
from .collective import Slack, detect_collectively
from .snapshot import LEAK_WIDTH_HZ, SNR_S, Observation, fine_doppler
from .telemetry import STRONG_CN0_HZ, Telemetry

CHANNEL_REACH_M = 150.0
_EARLY_LATE_CHIPS = 0.4095
_LEAST_CN0_HZ = 100.0  # 20 dB-Hz; the loops do not hold below it
_READABLE_CN0_HZ = 250.0  # 24 dB-Hz; nearly every frame is read
_LEAST_PACE = 0.25  # of the loops; any slower, the FLL would lose a car in a bend
_JITTERY_CN0_HZ = 2000.0  # below it the FLL's noise would spoil bits, so they are read on a smoothed carrier
_SMOOTHING_S = 0.16
_EDGE_GUESS_S = 1.5  # then a weak signal's likeliest bit edge is tried, as being sure takes many seconds
_COLLAPSE = 0.45  # of the power so far; then the codes may have jumped
_SIDE_EVIDENCE = 40.0
_FALSE_LOCK_HZ, _FALSE_LOCK_MS = 15.0, 200
_MOST_WEAK_S = 0.5
_MOST_SILENCE_S = 20.0  # without a whole frame, the lock is false
_MOST_APART_MS = 50  # between the times that two satellites send at one instant


@dataclass
class _Channel:
    satellite: Satellite
    code_ms: float  # at the channels' clock
    doppler_hz: float
    cn0_hz: float
    edges: EdgeFinder
    heard_s: float  # when it began, or last gave a whole frame
    strong_s: float
    carrier_hz: float  # the Doppler without the FLL's jitter
    slip_ms_per_s: float = 0.0  # the code's rate that the carrier does not account for
    ramp_hz_per_s: float = 0.0  # spares a slow FLL its lag
    reading_edge: int | None = None
    week_offset_ms: int | None = None  # from its own count to the time of week
    frames: int = 0
    sides: tuple[float, float] = (0.0, 0.0)  # evidence that the main peak lies before, or after

    @property
    def pace(self) -> float:
        """Of the loops, as a share of that for a strong signal."""
        return min(max(self.cn0_hz / STRONG_CN0_HZ, _LEAST_PACE), 1.0)

    def retune(self, shift_hz: float) -> None:
        self.doppler_hz, self.carrier_hz = self.doppler_hz + shift_hz, self.carrier_hz + shift_hz

    def steer(self, late: float, slow: float, snr: float, span: Span) -> None:
        """`late` and `slow` are the imbalances of delay and of Doppler."""
        signal, duration_s = self.satellite.signal, span.duration_s
        gain = min(10 * duration_s, 0.5) * self.pace
        error_ms = -late * (1 - _EARLY_LATE_CHIPS) * signal.chip_m / signal.steepness / LIGHT_MS_M
        self.code_ms += gain * error_ms
        self.slip_ms_per_s += gain * gain / 8 * error_ms / duration_s
        # Half a lobe to either side, the imbalance is twice the error in lobes.
        step_hz = -min(2 * gain, 0.7) * min(duration_s / SNR_S, 1) * slow / 2 / duration_s
        self.ramp_hz_per_s = self.ramp_hz_per_s + gain / 4 * step_hz / duration_s if self.pace < 1 else 0.0
        self.retune(self.ramp_hz_per_s * duration_s)
        self.doppler_hz += step_hz
        share = min(duration_s / _SMOOTHING_S, 1.0) if self.cn0_hz < _JITTERY_CN0_HZ else 1.0
        self.carrier_hz += share * (self.doppler_hz - self.carrier_hz)
        self.cn0_hz += gain * (snr / duration_s - self.cn0_hz)
        self.strong_s = span.middle_s if self.cn0_hz > _LEAST_CN0_HZ else self.strong_s

    def choose_edge(self, clock_s: float) -> int | None:
        """In ms. A weak signal's is kept while it is nearly right, since a change loses a frame."""
        signal, edge, weak = self.satellite.signal, self.edges.sure, self.pace < 1
        if edge is None and weak and clock_s - self.heard_s > _EDGE_GUESS_S:
            edge = self.edges.best
        if edge is not None:
            edge_ms, old_ms = edge * signal.period_ms % signal.bit_ms, self.reading_edge
            if (
                not weak
                or old_ms is None
                or abs(math.remainder(edge_ms - old_ms, signal.bit_ms)) > signal.bit_ms / 10
            ):
                self.reading_edge = edge_ms
        return self.reading_edge

    def week_ms(self) -> float:
        """Its clock as a time of week; its frames may have been read a little off the true edge."""
        signal, offset_ms = self.satellite.signal, self.week_offset_ms or 0
        offset_ms += round(
            math.remainder((self.edges.sure or 0) * signal.period_ms - offset_ms, signal.bit_ms)
        )
        return (self.code_ms + offset_ms) % WEEK_MS

    def leave_side_peak(self, earlier: float, later: float) -> None:
        """Bump-jumping: takes by how much the neighbouring peaks' SNRs exceed the tracked one's."""
        self.sides = (max(self.sides[0] + earlier, 0.0), max(self.sides[1] + later, 0.0))
        if max(self.sides) > _SIDE_EVIDENCE:
            self.code_ms += math.copysign(
                self.satellite.signal.side_peak_m / LIGHT_MS_M, self.sides[0] - self.sides[1]
            )
            self.sides = (0.0, 0.0)


def _replicas(channels: list[_Channel], ahead_s: float = 0.0) -> Replicas:
    satellites, doppler_hz = (
        tuple(each.satellite for each in channels),
        np.array([each.doppler_hz for each in channels]),
    )
    ahead_ms = 1e3 * ahead_s * (1 + doppler_hz / satellites[0].signal.carrier_hz)
    return Replicas(satellites, np.array([each.code_ms for each in channels]) + ahead_ms, doppler_hz)


def _edge_finder(satellite: Satellite) -> EdgeFinder:
    return EdgeFinder(cycle_ms(satellite) // satellite.signal.period_ms)


def _edges(channels: list[_Channel]) -> IntArray:
    return np.array([each.edges.best for each in channels]) * channels[0].satellite.signal.period_ms


def _imbalance(values: ComplexArray) -> list[float]:
    size = np.abs(values)
    return ((size[:, 1] - size[:, 0]) / (size.sum(1) + 1e-38)).tolist()


class TrackingChannels:
    def __init__(self, correlators: Mapping[System, Correlator], store: EphemerisStore) -> None:
        self._correlators, self._store = correlators, store
        self._telemetry = {system: Telemetry() for system in correlators}
        self._channels: dict[Satellite, _Channel] = {}
        self._clock_s = self._lost_s = 0.0  # the second is that of the samples that went missing
        self._polls = 0
        self._search: DopplerSearch | None = None
        self._collapsed = False

    def __len__(self) -> int:
        return len(self._channels)

    @property
    def promising(self) -> bool:
        """Whether enough are strong enough to read their message and give a fix."""
        return sum(each.cn0_hz > _READABLE_CN0_HZ for each in self._channels.values()) >= 4

    def cn0_hz(self) -> dict[Satellite, float]:
        return {satellite: each.cn0_hz for satellite, each in self._channels.items()}

    def systems_being_read(self) -> set[System]:
        return {satellite.system for satellite, each in self._channels.items() if each.frames}

    def clear(self) -> None:
        self._channels.clear()

    def add(self, observations: Iterable[Observation], span: Span) -> None:
        self._advance(span.clock_s)
        for seen in observations:
            if (satellite := seen.satellite) not in self._channels and satellite.system.message:
                edges, now_s = _edge_finder(satellite), span.clock_s
                channel = _Channel(
                    satellite,
                    seen.code_ms,
                    seen.doppler_hz,
                    seen.snr / SNR_S,
                    edges,
                    now_s,
                    now_s,
                    seen.doppler_hz,
                )
                self._channels[satellite] = channel
                self._telemetry[satellite.system].forget(satellite)

    def retire(self, satellites: Iterable[Satellite]) -> None:
        """Drop these once they have finished the frame that they are reading."""
        for satellite in satellites:
            if (
                (channel := self._channels.get(satellite))
                and channel.heard_s == self._clock_s
                and channel.frames
            ):
                del self._channels[satellite]

    def _advance(self, clock_s: float) -> None:
        for each in self._channels.values():
            rate = 1e3 * (1 + each.doppler_hz / each.satellite.signal.carrier_hz) + each.slip_ms_per_s
            each.code_ms += rate * (clock_s - self._clock_s)
        self._clock_s = clock_s

    def _correlate(self, span: Span) -> list[tuple[list[_Channel], Correlation]]:
        by_system = defaultdict(list)
        for satellite, channel in self._channels.items():
            by_system[satellite.system].append(channel)
        groups = []
        for system, channels in by_system.items():
            samples = span.at((correlator := self._correlators[system]).format).samples
            groups.append((channels, correlate(correlator, samples, span.duration_s, _replicas(channels))))
        return groups

    def track(self, span: Span) -> float:
        """One epoch. Gives the milliseconds of samples, modulo 1, that it found to be lost."""
        self._advance(span.middle_s)
        groups = self._correlate(span)
        if not all(correlation.noise > 0 for _, correlation in groups):
            return 0.0
        shift_hz = self._find_shift(groups, span)
        level = sum(correlation.wipe(_edges(channels)).strength[0].sum() for channels, correlation in groups)
        collapsed = not shift_hz and level < _COLLAPSE * span.duration_s * sum(self.cn0_hz().values())
        jump_ms = self._find_jump(span) if collapsed and not self._collapsed else 0.0
        self._collapsed = collapsed and not jump_ms
        if shift_hz or jump_ms:
            self._lost_s += jump_ms / 1e3
            for channel in self._channels.values():
                channel.code_ms += jump_ms
                channel.retune(shift_hz)
            groups = self._correlate(span)
        for channels, correlation in groups:
            self._close_loops(channels, correlation, span)
        return jump_ms

    def _find_shift(self, groups: list[tuple[list[_Channel], Correlation]], span: Span) -> float:
        """By how much the oscillator has moved all Dopplers, if that is more than the loops can follow."""
        wavelength_m = groups[0][1].signal.wavelength_m
        self._search = self._search or DopplerSearch(wavelength_m, span.duration_s)
        if 2 * sum(each.edges.sure is not None for each in self._channels.values()) <= len(self):
            return 0.0
        found = self._search.find([correlation.sums(_edges(channels)) for channels, correlation in groups])
        return -found[0] / wavelength_m if found else 0.0

    def _find_jump(self, span: Span) -> float:
        """The part of a millisecond by which all codes have moved on together, or 0."""
        cheap = [each for each in self._channels.values() if not each.satellite.signal.has_long_code]
        expected = _replicas(
            cheap if len(cheap) >= 4 else list(self._channels.values()), -span.duration_s / 2
        )
        before, chips = (
            dict(zip(expected.satellites, expected.code_ms)),
            expected.satellites[0].signal.chips_per_ms,
        )
        found = detect_collectively(snapshots_of(span), expected, Slack(50.0, 20.0))
        jumps_ms = np.sort([math.remainder(each.code_ms - before[each.satellite], 1) for each in found])
        if len(jumps_ms) < max(2, len(before) / 3):
            return 0.0
        jump_ms = float(jumps_ms[len(jumps_ms) // 2])
        agreeing = np.abs(jumps_ms - jump_ms) * chips < 0.5
        return jump_ms % 1 if agreeing.mean() > 0.6 and abs(jump_ms) * chips > 0.2 else 0.0

    def _close_loops(self, channels: list[_Channel], correlation: Correlation, span: Span) -> None:
        for channel, powers in zip(channels, correlation.edge_powers()):
            channel.edges.add(powers[None], correlation.noise)
        wiped, signal = correlation.wipe(_edges(channels)), correlation.signal
        carrier_hz = np.array([each.carrier_hz for each in channels])
        self._telemetry[correlation.system].add(correlation, wiped, span.middle_s + self._lost_s, carrier_hz)
        curves = correlation.curves(wiped, np.array([each.cn0_hz * span.duration_s for each in channels]))[0]
        sides = np.array([[-1.0, 1.0]] * len(channels))
        late = _imbalance(curves.at_ranges(sides * _EARLY_LATE_CHIPS * signal.chip_m / signal.steepness))
        slow = _imbalance(curves.at_rates(sides * signal.wavelength_m / span.duration_s / 2))
        for channel, longer, lower, snr in zip(channels, late, slow, wiped.strength[0].tolist()):
            channel.steer(longer, lower, snr, span)
        if signal.side_peak_m:
            peaks = (
                np.abs(curves.at_ranges(np.outer(np.ones(len(channels)), [-1, 0, 1]) * signal.side_peak_m))
                ** 2
            )
            for channel, (before, middle, after) in zip(channels, (peaks / correlation.noise).tolist()):
                channel.leave_side_peak(before - middle, after - middle)

    def poll(self) -> None:
        """Read new bits, and drop the channels that have lost their signal. Call a few times a second."""
        self._polls += 1
        figures = np.array([(each.cn0_hz, each.doppler_hz) for each in self._channels.values()]).reshape(
            -1, 2
        )
        leaks = may_be_leak(figures[:, 0].copy(), figures[:, 1].copy(), LEAK_WIDTH_HZ)
        for (satellite, channel), leak in zip(list(self._channels.items()), leaks):
            # A leak carries the strong satellite's bits, and so would decode its ephemeris.
            if leak and not satellite.signal.has_long_code:
                del self._channels[satellite]
                continue
            if (edge := channel.choose_edge(self._clock_s)) is not None:
                self._read(channel, edge)
            if (
                self._clock_s - channel.strong_s > _MOST_WEAK_S
                or self._clock_s - channel.heard_s > _MOST_SILENCE_S
            ):
                del self._channels[satellite]
            elif not channel.frames and (self._polls + satellite.prn) % 4 == 0:
                self._leave_false_lock(channel)

    def _read(self, channel: _Channel, edge: int) -> None:
        telemetry = self._telemetry[channel.satellite.system]
        for frame, week_offset_ms in telemetry.read(channel.satellite, edge):
            if frame.complete or not channel.frames:
                channel.week_offset_ms = week_offset_ms
            if frame.complete:
                channel.frames, channel.heard_s = channel.frames + 1, self._clock_s
                self._store.add(channel.satellite, frame)

    def _leave_false_lock(self, channel: _Channel) -> None:
        """An FLL that also chooses the bits can settle half a bit rate or more from the carrier."""
        satellite, bit_ms = channel.satellite, channel.satellite.signal.bit_ms
        length_ms = round(_FALSE_LOCK_MS / channel.pace)
        sums = self._telemetry[satellite.system].recent(satellite, length_ms)
        offset_hz = fine_doppler(sums, bit_ms, 1e-3, 100.0)[0] if len(sums) >= length_ms / 2 else 0.0
        if abs(offset_hz) > _FALSE_LOCK_HZ:
            channel.retune(offset_hz)
            channel.edges, channel.reading_edge = _edge_finder(satellite), None

    def observations(self) -> list[Observation]:
        """At the middle of the last epoch tracked, strongest first."""
        steady = [
            each
            for each in self._channels.values()
            if each.cn0_hz > _LEAST_CN0_HZ and each.edges.sure is not None
        ]
        timed = {each.satellite: each.week_ms() for each in steady if each.week_offset_ms is not None}
        found = []
        for each in sorted(steady, key=lambda each: -each.cn0_hz):
            # Data can mimic a frame's first words, but not on two satellites at once.
            signal, code_ms, modulo_ms = each.satellite.signal, timed.get(each.satellite, math.inf), WEEK_MS
            if sum(abs(code_ms - other) < _MOST_APART_MS for other in timed.values()) <= (
                0 if each.frames else 1
            ):
                code_ms, modulo_ms = each.code_ms + (each.edges.sure or 0) * signal.period_ms, signal.bit_ms
            snr = each.cn0_hz * SNR_S
            sigma_m = math.hypot(0.2 * signal.chip_m / math.sqrt(snr), 10.0)
            found.append(Observation(each.satellite, code_ms, each.doppler_hz, snr, sigma_m, modulo_ms))
        return found

# SPDX-License-Identifier: GPL-3.0-or-later
"""Tracking channels for satellites that cannot be predicted yet, kept only to read their message."""

import math
from collections.abc import Collection, Iterable, Sequence

import numpy as np

from ..correlator.doppler_search import DopplerSearch
from ..correlator.leaks import Transmitters
from ..correlator.reduction import COLLAPSE
from ..correlator.sums import SectionCorrelator
from ..correlator.table import Correlator, Replicas
from ..correlator.window import pulse_table
from ..correlator.wipeoff import wipe_off
from ..frontend.span import Span
from ..gnss.channels import Channel, Channels, ChannelTable
from ..gnss.constants import WEEK_MS
from ..gnss.ephemeris_store import EphemerisStore
from ..gnss.systems import Satellite, System
from ..numerics.arrays import BoolArray
from .bands import snapshots_of
from .collective import Slack, detect_collectively
from .loops import advance, discriminator_offsets, pace, run_loops
from .snapshot import SNR_S, Observation, fine_doppler
from .telemetry import STRONG_CN0_HZ, Telemetry, recent_sums

CHANNEL_REACH_M = 150.0
_READABLE_CN0_HZ = 250.0  # 24 dB-Hz; nearly every frame is read
_EDGE_GUESS_S = 1.5  # then a weak signal's likeliest bit edge is tried, as being sure takes many seconds
_FALSE_LOCK_HZ, _FALSE_LOCK_MS = 15.0, 200
_MOST_WEAK_S = 0.5
# Without a whole frame, the lock is false; or two of a secondary code, if that is more.
_MOST_SILENCE_S = 20.0
_MOST_APART_MS = 50  # between the times that two satellites send at one instant
_UNKNOWN = -1
_STARTING_AT_ZERO = (
    *("whole_ms", "ramp_hz_per_s", "divergence_ms_per_s", "side_evidence", "frames"),
    *("edge_scores", "edge_ms", "sure_edge_ms", "is_edge_known"),
)


class TrackingChannels:
    """Opens, runs and closes the table's `loops`. Their replicas hold when the clock reads `clock_s`."""

    def __init__(
        self,
        table: ChannelTable,
        correlators: Sequence[Correlator],
        store: EphemerisStore,
        telemetry: Telemetry,
        transmitters: Transmitters,
    ) -> None:
        self._table, self._correlators, self._store, self._telemetry = table, correlators, store, telemetry
        self._transmitters = transmitters
        self._correlator: SectionCorrelator | None = None
        self._search: DopplerSearch | None = None
        self.clock_s = self._level = 0.0
        self._polls = 0
        self._has_collapsed = False

    @property
    def promising(self) -> bool:
        """Whether enough are strong enough to read their message and give a fix."""
        return (
            len(self._table.loops.keys) >= 4
            and sorted(self._table.loops.channels["cn0_hz"].tolist())[-4] > _READABLE_CN0_HZ
        )

    def cn0_hz(self) -> dict[Satellite, float]:
        return dict(zip(self._table.loops.satellites, self._table.loops.channels["cn0_hz"].tolist()))

    def systems_being_read(self) -> set[System]:
        """A frame shows that a signal is true, and so does a secondary code."""
        channels, _, satellites = self._table.loops
        are_true = ((channels["frames"] > 0) | _knows_secondary_code(channels)).tolist()
        return {each.system for each, is_true in zip(satellites, are_true) if is_true}

    def close(self, keys: Collection[int]) -> None:
        self._table.arrange(self._table.vector.keys, set(self._table.loops.keys).difference(keys))

    def keep_only(self, satellites: Collection[Satellite]) -> None:
        _, keys, own = self._table.loops
        self.close([key for key, each in zip(keys, own) if each not in satellites])

    def open(self, observations: Iterable[Observation], span: Span) -> None:
        table = self._table
        found = {table.key_of(each.satellite): each for each in observations if each.satellite.system.message}
        if not (new := found.keys() - table.loops.keys):
            return
        self.advance(span.clock_s)
        table.arrange(set(table.vector.keys) - new, new.union(table.loops.keys))
        for key in new:
            place, seen = table.loops.keys.index(key), found[key]
            row = table.loops.channels[place : place + 1]
            self._telemetry.forget(row)
            for name in _STARTING_AT_ZERO:
                row[name] = 0
            row["code_ms"] = seen.code_ms
            row["doppler_hz"] = row["smooth_doppler_hz"] = seen.doppler_hz
            row["cn0_hz"] = seen.snr / SNR_S
            row["heard_s"] = row["strong_s"] = span.clock_s
            row["reading_edge_ms"] = row["week_offset_ms"] = _UNKNOWN

    def retire(self, satellites: Collection[Satellite]) -> None:
        """Close these once they have finished the frame that they are reading."""
        channels, keys, own = self._table.loops
        are_done = ((channels["heard_s"] == self.clock_s) & (channels["frames"] > 0)).tolist()
        self.close([key for key, each, is_done in zip(keys, own, are_done) if is_done and each in satellites])

    def forget_time(self) -> None:
        """Until the next whole frame."""
        self._table.loops.channels["week_offset_ms"] = _UNKNOWN

    def advance(self, clock_s: float) -> None:
        advance(self._table.loops.channels, clock_s - self.clock_s)
        self.clock_s = clock_s

    def track(self, span: Span) -> float:
        """One epoch. Gives the milliseconds of samples, modulo 1, that it found to be lost."""
        self.advance(span.middle_s)
        correlator, channels = self._correlator_for(span), self._table.loops.channels
        if not correlator.correlate(span, self._no_code_phases):
            return 0.0
        shift_mps = self._find_shift(correlator)
        has_collapsed = not shift_mps and wipe_off(channels, correlator.sums) < COLLAPSE * self._level
        jump_ms = self._find_jump(span) if has_collapsed and not self._has_collapsed else 0.0
        self._has_collapsed = has_collapsed and not jump_ms
        if shift_mps or jump_ms:
            channels["code_ms"] += jump_ms
            channels["symbol_carrier"][:, 2] -= jump_ms / 1e3
            channels["doppler_hz"] -= shift_mps / channels["wavelength_m"]
            channels["smooth_doppler_hz"] -= shift_mps / channels["wavelength_m"]
            correlator.correlate(span, self._no_code_phases)
        sums, curves, epoch_s = correlator.sums, correlator.curves, (span.middle_s, span.duration_s)
        self._level = run_loops(
            channels, sums, self._transmitters, pulse_table(), self._offsets, epoch_s, curves
        )
        return jump_ms

    def _correlator_for(self, span: Span) -> SectionCorrelator:
        loops, old = self._table.loops, self._correlator
        if old and old.section is loops and old.duration_s == span.duration_s:
            return old
        self._correlator = SectionCorrelator(self._correlators, loops, span.duration_s)
        self._offsets = discriminator_offsets(loops.channels, span.duration_s)
        self._no_code_phases = [0] * len(self._correlators)
        self._level = float(loops.channels["cn0_hz"].sum()) * span.duration_s
        return self._correlator

    def _find_shift(self, correlator: SectionCorrelator) -> float:
        """By how much the oscillator has moved all range rates, if that is more than the loops can follow."""
        channels = correlator.section.channels
        if 2 * sum(channels["is_edge_known"].tolist()) <= len(channels):
            return 0.0
        self._search = self._search or DopplerSearch(self._table.shortest_wavelength_m, correlator.duration_s)
        found = self._search.find(channels, correlator.sums.ranging)
        return found[0] if found else 0.0

    def _find_jump(self, span: Span) -> float:
        """The part of a millisecond by which all codes have moved on together, or 0."""
        channels, _, satellites = self._table.loops
        cheap = [s for s, each in enumerate(satellites) if not each.signal.has_long_code]
        rows = cheap if len(cheap) >= 4 else list(range(len(satellites)))
        doppler_hz = channels["doppler_hz"][rows]
        code_ms = channels["code_ms"][rows] - 500 * span.duration_s * (
            1 + doppler_hz / channels["carrier_hz"][rows]
        )
        expected = Replicas(tuple(satellites[s] for s in rows), code_ms, doppler_hz)
        before, chips = dict(zip(expected.satellites, code_ms)), expected.satellites[0].signal.chips_per_ms
        found = detect_collectively(snapshots_of(span), expected, Slack(50.0, 20.0))
        jumps_ms = np.sort([math.remainder(each.code_ms - before[each.satellite], 1) for each in found])
        if len(jumps_ms) < max(2, len(before) / 3):
            return 0.0
        jump_ms = float(jumps_ms[len(jumps_ms) // 2])
        agreeing = np.abs(jumps_ms - jump_ms) * chips < 0.5
        return jump_ms % 1 if agreeing.mean() > 0.6 and abs(jump_ms) * chips > 0.2 else 0.0

    def poll(self) -> None:
        """Read new bits, and close the channels that have lost their signal. Call a few times a second."""
        self._polls += 1
        channels, keys, satellites = self._table.loops
        for channel, key, satellite in zip(channels, keys, satellites):
            self._read(channel, key, satellite)
            is_proved = channel["frames"] or _knows_secondary_code(channel)
            if not is_proved and (self._polls + satellite.prn) % 4 == 0:
                _leave_false_lock(channel)
        is_weak = self.clock_s - channels["strong_s"] > _MOST_WEAK_S
        is_silent = self.clock_s - channels["heard_s"] > np.maximum(
            _MOST_SILENCE_S, 2e-3 * channels["cycle_ms"]
        )
        self.close(channels["key"][is_weak | is_silent].tolist())

    def _read(self, channel: Channel, key: int, satellite: Satellite) -> None:
        _choose_edge(channel, self.clock_s)
        if (edge_ms := int(channel["reading_edge_ms"])) == _UNKNOWN:
            return
        for frame, week_offset_ms in self._telemetry.read(channel, key, edge_ms):
            if frame.is_timed and (frame.complete or not channel["frames"]):
                channel["week_offset_ms"] = week_offset_ms
            if frame.complete:
                channel["frames"] += 1
                channel["heard_s"] = self.clock_s
                self._store.add(satellite, frame)

    def observations(self) -> list[Observation]:
        """At the middle of the last epoch tracked, strongest first."""
        channels, _, satellites = self._table.loops
        steady = [
            (channel, satellite)
            for channel, satellite in zip(channels, satellites)
            if channel["strong_s"] == self.clock_s and channel["is_edge_known"]
        ]
        timed = {each: _week_ms(channel) for channel, each in steady if channel["week_offset_ms"] != _UNKNOWN}
        found = []
        for channel, satellite in steady:
            code_ms, modulo_ms = timed.get(satellite, math.inf), WEEK_MS
            # Data can mimic a frame's first words, but not on two satellites at once.
            agreeing = sum([abs(code_ms - other) < _MOST_APART_MS for other in timed.values()])
            if agreeing < (1 if channel["frames"] else 2):
                code_ms, modulo_ms = (
                    float(channel["code_ms"] + channel["sure_edge_ms"]),
                    int(channel["bit_ms"]),
                )
            snr = float(channel["cn0_hz"]) * SNR_S
            sigma_m = math.hypot(0.2 * channel["chip_m"] / math.sqrt(snr), 10.0)
            found.append(
                Observation(satellite, code_ms, float(channel["doppler_hz"]), snr, sigma_m, modulo_ms)
            )
        return sorted(found, key=lambda each: -each.snr)


def _knows_secondary_code(channels: Channels) -> BoolArray:
    """A pilot then has no signs to choose, and so no false lock."""
    return channels["is_edge_known"] & (channels["data_over_pilot"] != 0)


def _choose_edge(channel: Channel, clock_s: float) -> None:
    """A weak signal's is kept while it is nearly right, since a change loses a frame."""
    is_weak, bit_ms, old_ms = channel["cn0_hz"] < STRONG_CN0_HZ, channel["bit_ms"], channel["reading_edge_ms"]
    cycle_ms = channel["cycle_ms"]
    if channel["is_edge_known"]:
        edge_ms = channel["sure_edge_ms"] % cycle_ms
    elif is_weak and clock_s - channel["heard_s"] > _EDGE_GUESS_S:
        edge_ms = channel["edge_ms"] % cycle_ms
    else:
        return
    if not is_weak or old_ms == _UNKNOWN or abs(math.remainder(edge_ms - old_ms, cycle_ms)) > bit_ms / 10:
        channel["reading_edge_ms"] = edge_ms


def _week_ms(channel: Channel) -> float:
    """Its clock as a time of week; its frames may have been read a little off the true edge."""
    offset_ms = int(channel["week_offset_ms"])
    offset_ms += round(math.remainder(channel["sure_edge_ms"] - offset_ms, channel["bit_ms"]))
    return float(channel["code_ms"] + offset_ms) % WEEK_MS


def _leave_false_lock(channel: Channel) -> None:
    """An FLL that also chooses the bits can settle half a bit rate or more from the carrier."""
    length_ms = round(_FALSE_LOCK_MS / pace(float(channel["cn0_hz"])))
    sums = recent_sums(channel, length_ms)
    offset_hz = (
        fine_doppler(sums, int(channel["bit_ms"]), 1e-3, 100.0)[0] if len(sums) >= length_ms / 2 else 0.0
    )
    if abs(offset_hz) > _FALSE_LOCK_HZ:
        channel["doppler_hz"] += offset_hz
        channel["smooth_doppler_hz"] += offset_hz
        channel["edge_scores"] = channel["sure_edge_ms"] = channel["edge_ms"] = 0
        channel["is_edge_known"], channel["reading_edge_ms"] = False, _UNKNOWN

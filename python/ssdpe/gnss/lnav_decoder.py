# SPDX-License-Identifier: GPL-3.0-or-later
"""From data bits to subframes, and from subframes to ephemerides, ionosphere and UTC."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from . import lnav
from .constants import WEEK_S
from .ephemeris import Ephemeris, Klobuchar
from .gpstime import GpsTime, resolve_week
from .lnav import SUBFRAME_BITS, SUBFRAME_S, SUBFRAME_WORDS, WORD_BITS

_HEADER_BITS = 2 * WORD_BITS
_PREAMBLE_SHIFT = _HEADER_BITS - 8
_MOST_MISSED_BITS = 6
_KEPT_BITS = (1 << SUBFRAME_BITS + _HEADER_BITS) - 1
# An issue number may be used again after six hours.
_SUBFRAME_LIFE_S = 4 * 3600


@dataclass(frozen=True)
class Frame:
    """A subframe: its first two words (tentative, as data can mimic them) or all ten."""

    first_bit: int  # of the preamble, over all bits pushed; negative if its start was missed
    tow_s: float  # when the leading edge of that bit was sent
    subframe: int
    words: tuple[int, ...]  # 24 data bits each

    @property
    def complete(self) -> bool:
        return len(self.words) == SUBFRAME_WORDS


def _checked_words(bits: int, count: int) -> tuple[int, ...] | None:
    """The data of the last `count` words, if they start a subframe of either polarity and pass parity."""
    if bits & 1:  # the second and the tenth word are sent ending in 00
        bits = ~bits
    if bits & 3:
        return None
    words, previous = [], 0
    for index in reversed(range(count)):
        word = bits >> index * WORD_BITS & (1 << WORD_BITS) - 1
        data = lnav.decode_word(word, previous)
        if data is None:
            return None
        words.append(data)
        previous = word
    return tuple(words)


def _header(bits: int, first_bit: int) -> Frame | None:
    """The last 60 bits as a telemetry word and a handover word, if they pass every check."""
    words = _checked_words(bits, 2)
    if words is None:
        return None
    data = lnav.join_words(words)
    next_tow_s, subframe = lnav.NEXT_TOW.read(data), lnav.SUBFRAME_ID.count(data)
    tow_s = (next_tow_s - SUBFRAME_S) % WEEK_S
    if lnav.TLM_PREAMBLE.count(data) != lnav.PREAMBLE or next_tow_s >= WEEK_S:
        return None
    return Frame(first_bit, tow_s, subframe, words) if subframe == lnav.subframe_at(tow_s) else None


class FrameSync:
    """Finds the subframes in one satellite's bits. Each stands alone, so a fault costs only its own."""

    def __init__(self) -> None:
        self._bits = 0
        self._count = 0
        self._headers: dict[int, Frame] = {}  # the recent ones, by first bit
        self._doubtful: dict[int, Frame] = {}  # complete, and waiting for the header after them

    def push(self, bits: Iterable[Any]) -> list[Frame]:
        """Take the next bits, 0 or 1 in either polarity; return the frames that they finish."""
        frames: list[Frame] = []
        for bit in bits:
            self._bits = (self._bits << 1 | (1 if bit else 0)) & _KEPT_BITS
            self._count += 1
            if self._count - SUBFRAME_BITS in self._headers:
                frames += self._finish_subframe()
            preamble = self._bits >> _PREAMBLE_SHIFT & 0xFF
            if preamble in (lnav.PREAMBLE, lnav.PREAMBLE ^ 0xFF) or self._count < _HEADER_BITS:
                frames += self._start_subframe()
        return frames

    def _start_subframe(self) -> list[Frame]:
        first_bit = self._count - _HEADER_BITS
        if first_bit < -_MOST_MISSED_BITS:
            return []
        header = _header(self._with_missed_bits(), first_bit)
        if header is None:
            return []
        self._bits = self._with_missed_bits()
        oldest = first_bit - 2 * SUBFRAME_BITS
        self._headers = {bit: frame for bit, frame in self._headers.items() if bit >= oldest}
        self._headers[first_bit] = header
        waiting = self._doubtful.get(first_bit - SUBFRAME_BITS)
        self._doubtful = {bit: frame for bit, frame in self._doubtful.items() if bit >= oldest}
        return [waiting, header] if waiting and self._has_neighbour(waiting, 1) else [header]

    def _with_missed_bits(self) -> int:
        """The bits so far, with as much of a preamble put before them as makes two words."""
        if self._count >= _HEADER_BITS:
            return self._bits
        preamble = lnav.PREAMBLE ^ (0xFF if self._bits & 1 else 0)
        seen = (1 << self._count) - 1
        return preamble << _PREAMBLE_SHIFT & ~seen | self._bits & seen

    def _finish_subframe(self) -> list[Frame]:
        header = self._headers[self._count - SUBFRAME_BITS]
        words = _checked_words(self._bits, SUBFRAME_WORDS)
        if words is None:
            return []
        frame = replace(header, words=words)
        if self._has_rival(frame) and not self._has_neighbour(frame, -1):
            self._doubtful[frame.first_bit] = frame
            return []
        return [frame]

    def _has_rival(self, frame: Frame) -> bool:
        """Data that mimics a header on a word's edge passes all parity, but overlaps a true header."""
        distances = (abs(bit - frame.first_bit) for bit in self._headers)
        return any(0 < distance < SUBFRAME_BITS and distance % WORD_BITS == 0 for distance in distances)

    def _has_neighbour(self, frame: Frame, step: int) -> bool:
        other = self._headers.get(frame.first_bit + step * SUBFRAME_BITS)
        return other is not None and other.tow_s == (frame.tow_s + step * SUBFRAME_S) % WEEK_S


def _nearest(tow_s: float, near: GpsTime) -> GpsTime:
    return GpsTime(near.week + round((near.tow_s - tow_s) / WEEK_S), tow_s)


def _ephemeris(prn: int, subframes: dict[int, int], now: GpsTime) -> Ephemeris | None:
    """From the joined words of subframes 1 to 3, if they belong together and describe a GPS orbit."""
    issues = {lnav.ISSUE[number].count(data) for number, data in subframes.items()}
    if len(subframes) < 3 or len(issues) > 1:
        return None
    toc_s, toe_s, iode = lnav.TOC.read(subframes[1]), lnav.TOE.read(subframes[2]), issues.pop()
    elements: dict[str, Any] = {
        name: field.read(data)
        for number, data in subframes.items()
        for name, field in lnav.ELEMENTS[number].items()
    }
    record = Ephemeris(
        prn,
        _nearest(toc_s, now),
        _nearest(toe_s, now),
        iode=iode,
        iodc=lnav.IODC_HIGH.count(subframes[1]) << 8 | iode,
        health=lnav.HEALTH.count(subframes[1]),
        accuracy_m=lnav.ACCURACIES_M[lnav.ACCURACY_INDEX.count(subframes[1])],
        fit_interval_h=6.0 if lnav.LONG_FIT.count(subframes[2]) else 4.0,
        **elements,
    )
    in_orbit = 5000 < record.sqrt_a < 5300 and record.eccentricity < 0.05 and 0.8 < record.i0 < 1.15
    return record if in_orbit and max(toc_s, toe_s) < WEEK_S else None


def _ionosphere(page: int) -> Klobuchar:
    a0, a1, a2, a3, b0, b1, b2, b3 = (field.read(page) for field in lnav.ALPHA + lnav.BETA)
    return Klobuchar((a0, a1, a2, a3), (b0, b1, b2, b3))


def _leap_seconds(page: int, now: GpsTime | None) -> int | None:
    """GPS - UTC. The page names a leap for months before and after it, so the date decides."""
    before, after = lnav.LEAP_NOW.count(page), lnav.LEAP_NEXT.count(page)
    if before == after:
        return before
    if now is None:
        return None
    week = now.week + (lnav.LEAP_WEEK.count(page) - now.week + 128) % 256 - 128
    return after if now >= GpsTime(week, lnav.LEAP_DAY.count(page) * 86400 + after) else before


class MessageCollector:
    """What one satellite's complete frames have said so far. `week` and `alert` are the latest frame's."""

    def __init__(self, prn: int) -> None:
        self.prn = prn
        self.ephemeris: Ephemeris | None = None
        self.week: int | None = None
        self.alert = False
        self.ionosphere: Klobuchar | None = None
        self.leap_seconds: int | None = None
        self._tow_s = 0.0
        self._frames: dict[int, Frame] = {}
        self._utc_page: int | None = None

    def add(self, frame: Frame, near: GpsTime | None = None) -> None:
        """Take a frame; tentative ones are ignored. `near` resolves the 10-bit week."""
        if not frame.complete:
            return
        data = lnav.join_words(frame.words)
        if frame.subframe == 1:
            self.week = resolve_week(lnav.WEEK.count(data), near)
        elif self.week is not None:
            self.week = _nearest(frame.tow_s, GpsTime(self.week, self._tow_s)).week
        self._tow_s = frame.tow_s
        now = None if self.week is None else GpsTime(self.week, frame.tow_s)
        if frame.subframe <= 3:
            self._frames[frame.subframe] = frame
            if now is not None:
                self.ephemeris = _ephemeris(self.prn, self._fresh_subframes(now), now) or self.ephemeris
        elif frame.subframe == 4 and lnav.PAGE_ID.count(data) == lnav.IONOSPHERE_PAGE_ID:
            self.ionosphere, self._utc_page = _ionosphere(data), data
        self.alert = bool(lnav.ALERT.count(data))
        if self.ephemeris:
            self.ephemeris = replace(self.ephemeris, alert=self.alert)
        if self._utc_page is not None:
            self.leap_seconds = _leap_seconds(self._utc_page, now)

    def _fresh_subframes(self, now: GpsTime) -> dict[int, int]:
        return {
            number: lnav.join_words(frame.words)
            for number, frame in self._frames.items()
            if abs(now - _nearest(frame.tow_s, now)) < _SUBFRAME_LIFE_S
        }

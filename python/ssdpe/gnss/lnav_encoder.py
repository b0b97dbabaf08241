# SPDX-License-Identifier: GPL-3.0-or-later
"""From an ephemeris to the bits that a satellite sends. Almanac pages are sent as dummies."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from . import lnav
from .arrays import IntArray
from .ephemeris import Ephemeris, Klobuchar
from .gpstime import GpsTime

_PAGES = 25
_IONOSPHERE_PAGE = 18
# The alternating ones and zeros of a dummy satellite's page, from the ninth bit of the third word on.
_DUMMY_PAGE = int("10" * 92, 2)


@dataclass(frozen=True)
class LeapSeconds:
    """GPS - UTC, and the value that holds once UTC day `day` (1 is Sunday) of `week` has ended."""

    now: int
    next: int
    week: int
    day: int


def as_broadcast(record: Ephemeris) -> Ephemeris:
    """The ephemeris rounded to what the message can carry."""
    elements: dict[str, Any] = {
        name: field.read(field.place(getattr(record, name)))
        for fields in lnav.ELEMENTS.values()
        for name, field in fields.items()
    }
    return replace(record, accuracy_m=lnav.ACCURACIES_M[lnav.accuracy_index(record.accuracy_m)], **elements)


def subframe_bits(
    start: GpsTime, record: Ephemeris, ionosphere: Klobuchar | None, leap: LeapSeconds
) -> IntArray:
    """The 300 bits, 0 or 1, of the subframe that starts at `start`, a multiple of six seconds."""
    number = lnav.subframe_at(start.tow_s)
    data = lnav.TLM_PREAMBLE.place(lnav.PREAMBLE) | lnav.SUBFRAME_ID.place(number)
    data |= lnav.NEXT_TOW.place((start + lnav.SUBFRAME_S).tow_s) | lnav.ALERT.place(record.alert)
    page = start.tow_s // lnav.FRAME_S % _PAGES + 1
    if number <= 3:
        data |= _ephemeris_data(number, record, start.week)
    elif number == 4 and page == _IONOSPHERE_PAGE:
        data |= lnav.DATA_ID.place(1) | _ionosphere_data(ionosphere, leap, start.week)
    else:
        data |= lnav.DATA_ID.place(1) | _DUMMY_PAGE
    return with_parity(lnav.split_words(data))


def with_parity(words: list[int]) -> IntArray:
    """A subframe's bits. The last two data bits of words 2 and 10 are chosen so that they end in 00."""
    sent = [0]
    for index, data in enumerate(words):
        if index in (1, 9):
            choices = (lnav.encode_word(data & ~3 | spare, sent[-1]) for spare in range(4))
            sent.append(next(word for word in choices if word & 3 == 0))
        else:
            sent.append(lnav.encode_word(data, sent[-1]))
    return (np.array(sent[1:])[:, None] >> np.arange(lnav.WORD_BITS)[::-1] & 1).astype(np.uint8).ravel()


def _ephemeris_data(number: int, record: Ephemeris, week: int) -> int:
    values = [(field, getattr(record, name)) for name, field in lnav.ELEMENTS[number].items()]
    values.append((lnav.ISSUE[number], record.iode))
    if number == 1:
        values += [(lnav.WEEK, week), (lnav.L2_CODES, 1)]
        values.append((lnav.ACCURACY_INDEX, lnav.accuracy_index(record.accuracy_m)))
        values += [(lnav.HEALTH, record.health), (lnav.IODC_HIGH, record.iodc >> 8)]
        values.append((lnav.TOC, record.toc.tow_s))
    if number == 2:
        values += [(lnav.TOE, record.toe.tow_s), (lnav.LONG_FIT, record.fit_interval_h > 4)]
    return sum(field.place(value) for field, value in values)


def _ionosphere_data(ionosphere: Klobuchar | None, leap: LeapSeconds, week: int) -> int:
    terms = ionosphere.alpha + ionosphere.beta if ionosphere else ()
    values = [(lnav.PAGE_ID, lnav.IONOSPHERE_PAGE_ID), *zip(lnav.ALPHA + lnav.BETA, terms)]
    values += [(lnav.UTC_WEEK, week), (lnav.LEAP_NOW, leap.now), (lnav.LEAP_NEXT, leap.next)]
    values += [(lnav.LEAP_WEEK, leap.week), (lnav.LEAP_DAY, leap.day)]
    return sum(field.place(value) for field, value in values)

# SPDX-License-Identifier: GPL-3.0-or-later
from datetime import datetime, timezone

import pytest
from gnuradio.ssdpe.gnss import gpstime
from gnuradio.ssdpe.gnss.gpstime import RELEASE_WEEK, GpsTime, resolve_week
from hypothesis import given
from hypothesis import strategies as st


@pytest.mark.parametrize(
    ("utc", "week", "tow_s"),
    [
        ("1980-01-06T00:00:00", 0, 0),
        ("1999-08-21T23:59:47", 1024, 0),
        ("2019-04-06T23:59:42", 2048, 0),
        ("2016-12-31T23:59:59", 1930, 16),
        ("2017-01-01T00:00:00", 1930, 18),
        ("2022-01-01T02:00:00+02:00", 2190, 518418),
    ],
)
def test_known_instants(utc, week, tow_s):
    assert GpsTime.from_utc(datetime.fromisoformat(utc)) == GpsTime(week, tow_s)


@given(st.datetimes(datetime(1980, 1, 7), datetime(2060, 1, 1)))
def test_utc_round_trip(utc):
    assert GpsTime.from_utc(utc).utc() == utc.replace(tzinfo=timezone.utc)


@given(st.floats(0, 604799), st.floats(-2e6, 2e6))
def test_arithmetic_stays_inside_the_week(tow_s, seconds):
    later = GpsTime(2190, tow_s) + seconds
    assert 0 <= later.tow_s < 604800
    assert later - GpsTime(2190, tow_s) == pytest.approx(seconds, abs=1e-9)


def test_tiny_negative_time():
    assert GpsTime(5, -1e-20) == GpsTime(5, 0.0)


@given(st.integers(600, 4000), st.integers(-511, 511))
def test_week_nearest_to_a_hint(week, error):
    assert resolve_week(week % 1024, GpsTime(week + error, 0)) == week


def set_clock(monkeypatch, *date):
    clock = type("Clock", (datetime,), {"now": staticmethod(lambda zone: datetime(*date, tzinfo=zone))})
    monkeypatch.setattr(gpstime, "datetime", clock)


@pytest.mark.parametrize("clock", [(1970, 1, 1), (2000, 1, 1), (2026, 12, 14), (2027, 6, 1), (2029, 1, 1)])
def test_a_live_signal_gets_its_week_however_slow_the_computers_clock(monkeypatch, clock):
    set_clock(monkeypatch, *clock)
    weeks = range(RELEASE_WEEK, RELEASE_WEEK + 150)
    assert [resolve_week(week % 1024) for week in weeks] == list(weeks)


@pytest.mark.parametrize(
    ("clock", "week"), [((1970, 1, 1), 2190), ((2027, 1, 1), 1700), ((2045, 1, 1), 3300)]
)
def test_a_recording_gets_its_week(monkeypatch, clock, week):
    set_clock(monkeypatch, *clock)
    assert resolve_week(week % 1024) == week

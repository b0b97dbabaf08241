# SPDX-License-Identifier: GPL-3.0-or-later
from datetime import date, datetime, timedelta, timezone

import pytest
from gnuradio.ssdpe import SsdpeError
from gnuradio.ssdpe.gnss.place import Place
from gnuradio.ssdpe.io.values import parse_number, parse_place, parse_switch, parse_time
from hypothesis import given
from hypothesis import strategies as st


@pytest.mark.parametrize(
    "text",
    [
        2_600_000, "2.6e6", "2.6E+06", "2.6M", "2,6 MHz", "2.6mhz", " '2600 k' ", "2.6 MS/s", "2.6Msps",
        "0.0026G", "2,600,000", "2.600.000", "2 600 000 Hz", "2_600_000", "2'600'000", "2,600,000.0",
        "+2600000.", "２６00000",
    ],
)  # fmt: skip
def test_numbers(text):
    assert parse_number(text, unit="Hz") == 2.6e6


def test_units():
    assert parse_number("\u22124.092 MHz", "if_hz") == -4_092_000
    assert parse_number("20 ms", "epoch_s") == parse_number("20000 µs", unit="s") == 0.02
    assert (parse_number("150m", unit="m"), parse_number("4m", unit="Hz")) == (150, 4e6)
    with pytest.raises(SsdpeError, match="--start: '4M' is not a number in s"):
        parse_number("4M", "--start", "s")


@pytest.mark.parametrize(
    "text", ["", "fast", "2,048", "2,048M", "150m", "nan", "1e999", "1.2.3", "4 5", True, None, [1], 10**400]
)
def test_bad_numbers(text):
    with pytest.raises(SsdpeError):
        parse_number(text)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_numbers_round_trip(number):
    assert parse_number(repr(number)) == number


def test_switches():
    assert [parse_switch(each) for each in (True, "Yes", "ON", 1, False, "no", "false")] == [True] * 4 + [
        False
    ] * 3
    with pytest.raises(SsdpeError):
        parse_switch("perhaps")


@pytest.mark.parametrize(
    "text",
    [
        "2022-01-26T14:05:00Z", "2022-01-26t14:05z", "2022-01-26 14:05", "2022/1/26 14:05:00 UTC",
        "20220126T140500Z", "20220126_140500", "2022-01-26T16:05:00+02:00", "2022-01-26 08:35:00 -0530",
        "2022-01-26 16:05 UTC+2", "2022-01-26 15:05 Europe/Berlin", "2022-01-26 14:05:18 GPST",
        "26.01.2022 14:05", "26/01/2022 14:05", "1/26/2022 2:05 PM", "26 Jan 2022 14:05:00,000",
        "January 26, 2022, 2:05:00pm", "Wed, 26 Jan 2022 14:05:00 GMT", "2022-01-27T00:05:00.000000000+10",
        "20220126T090500-0500", datetime(2022, 1, 26, 14, 5),
    ],
)  # fmt: skip
def test_times(text):
    time = parse_time(text)
    assert time == datetime(2022, 1, 26, 14, 5, tzinfo=timezone.utc) and time.utcoffset() == timedelta(0)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("01/02/2024 10:00", "ambiguous"),
        ("2024-10-27 02:30 Europe/Berlin", "clocks changed"),
        ("2024-01-02 10:00 CST", "time zone"),
        ("2024-01-02 10:00 Mars/Olympus", "time zone"),
        ("2024-01-02", "time of day"),
        (date(2024, 1, 2), "time of day"),
        ("22-01-26 10:00", "four digits"),
        ("2023-02-29 10:00", "not a valid"),
        ("2023-02-01 10:00:75", "not a valid"),
        ("1970-01-01 00:00", "1980"),
    ],
)
def test_bad_times(text, said):
    with pytest.raises(SsdpeError, match=said):
        parse_time(text)


@given(st.datetimes(datetime(1981, 1, 1), datetime(2100, 1, 1)), st.integers(-720, 840))
def test_times_round_trip(local, minutes):
    time = local.replace(tzinfo=timezone(timedelta(minutes=minutes)))
    assert parse_time(time.isoformat()) == time


@pytest.mark.parametrize(
    "text",
    [
        "-33.925,18.5", "-33.925, 18.5, 0", "-33.925 18.5", "(\u221233.925; +18.5; 0 m)", "-33,925; 18,5",
        "-33,925 18,5", "-33,925, 18,5", "33.925S 18.5E", "33.925° S, 18.5° E", "s33.925 e18.5",
        "18.5E,33.925S", "geo:-33.925,18.5", "33°55'30\"S 18°30'00\"E", "33°55′30″S 18°30′E",
        "S33°55.5' E018°30'", "33 55 30 S 18 30 0 E", "-33:55:30,18:30", [-33.925, 18.5],
        ("-33,925", "18.5", 0), ["-33.925,18.5"], {"Lon": 18.5, "lat": -33.925}, Place(-33.925, 18.5),
    ],
)  # fmt: skip
def test_places(text):
    place = parse_place(text)
    assert (place.lat_deg, place.lon_deg, place.height_m) == pytest.approx((-33.925, 18.5, 0))


def test_whole_degrees_heights_and_eastward_longitudes():
    assert parse_place("48,11") == Place(48, 11)
    assert parse_place("40,254.75,1.6km") == parse_place("40N 105.25W 1600") == Place(40, -105.25, 1600)
    assert parse_place("-0°30', -0:15") == Place(-0.5, -0.25)


@pytest.mark.parametrize(
    "text",
    [
        "", "48.1", "Munich", "139.7,35.6", "48,14,11,57", "10,400", "10N 20S", "-10S 20E", "1,2,1e9",
        "10°61' 5", "nan,1", [1], [1, None], 5,
    ],
)  # fmt: skip
def test_bad_places(text):
    with pytest.raises(SsdpeError):
        parse_place(text)


@given(st.floats(-90, 90), st.floats(-180, 180), st.floats(-1e3, 1e5))
def test_places_round_trip(lat_deg, lon_deg, height_m):
    expected = Place(lat_deg, lon_deg, height_m)
    assert (
        parse_place(f"{lat_deg},{lon_deg},{height_m}")
        == parse_place([lat_deg, lon_deg, height_m])
        == expected
    )

# SPDX-License-Identifier: GPL-3.0-or-later
"""The start, tuning and rate in the names that SDR programs give their files."""

import struct
import time
from datetime import datetime, timedelta, timezone

import pytest
from gnuradio.ssdpe.cli.main import main
from gnuradio.ssdpe.io.formats import open_recording
from gnuradio.ssdpe.io.values import parse_time
from made_up_files import chunk, noise_bytes, wav_bytes

START = datetime(2022, 3, 1, 10, 15, tzinfo=timezone.utc)
DRIVE_START = "2022-01-01T10:10:06Z"
SHARP = "SDRSharp_20220301_101500Z_1575000000Hz_IQ.wav"
GQRX = "gqrx_20220301_101500_1575000000_4000000_fc.raw"


@pytest.fixture(autouse=True)
def two_hours_east():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", "EET-2")
        time.tzset()
        yield
    time.tzset()


@pytest.fixture
def info(tmp_path):
    def write_and_open(name, *chunks, **options):
        data = noise_bytes(800)
        (tmp_path / name).write_bytes(wav_bytes(*chunks, chunk(b"data", data)) if "wav" in name else data)
        return open_recording(tmp_path / name, **options).info

    return write_and_open


@pytest.mark.parametrize(
    ("name", "program", "local"),
    [
        (SHARP, "SDR#", False),
        ("roof SDRSharp_20220301_121500_1575000kHz_IQ (2).wav", "SDR#", True),
        ("SDRuno_20220301_101500Z_1575000kHz.wav", "SDRuno", False),
        ("baseband_1575000000Hz_12-15-00_01-03-2022.wav", "SDR++", True),
        (GQRX, "gqrx", False),
    ],
)
def test_each_programs_name(info, name, program, local):
    found = info(name)
    (note,) = found.notes
    assert (found.captures[0].utc, found.if_hz) == (START, 420e3)
    assert f"as {program} writes it" in note and ("time zone" in note) == local


def test_gqrx_also_gives_rate_and_type_unless_overruled(info):
    named, overruled = info(GQRX), info(GQRX, format="ci16", rate_hz="2M", if_hz=0)
    assert (named.format, named.rate_hz) == ("cf32", 4e6)
    assert (overruled.format, overruled.rate_hz, overruled.if_hz) == ("ci16", 2e6, 0)


def test_the_files_own_metadata_wins(info):
    auxi = struct.pack("<8H16xI", 2022, 3, 2, 1, 10, 15, 0, 250, 1_575_400_000)
    found = info(SHARP, chunk(b"auxi", auxi))
    assert (found.captures[0].utc, found.if_hz, found.notes) == (START.replace(microsecond=250_000), 20e3, ())


@pytest.mark.parametrize("stamp", ["19700101_000012", "20221301_101500Z", "00010101_000000"])
def test_a_senseless_name_refuses_nothing(info, stamp):
    found = info(f"SDRSharp_{stamp}_137100000Hz_IQ.wav")
    assert (found.captures[0].utc, found.if_hz) == (None, 0) and "misses L1" in found.notes[0]


@pytest.fixture
def solve(shared, tmp_path, capsys):
    """The reference drive, under the name that SDR++ would give it at that local time."""
    folder = shared / "recordings/generated"

    def run(error, *words):
        shown = parse_time(DRIVE_START) + timedelta(hours=2) + error
        path = tmp_path / f"baseband_1575420000Hz_{shown:%H-%M-%S_%d-%m-%Y}.bin"
        path.symlink_to(folder / "long_drive.ci1")
        layout = [
            "--format",
            "ci1",
            "--rate",
            "2.048M",
            "--nav",
            str(folder / "brdc0010.22n"),
        ]
        status = main(["solve", str(path), *layout, *words])
        return status, capsys.readouterr().err.partition("\n")[2]

    return run


def test_a_right_local_time_gives_a_fix_at_once(solve):
    assert solve(timedelta(0), "--duration", "0.04") == (0, "")


def test_the_option_overrules_the_names_time(solve):
    assert solve(timedelta(hours=5), "--duration", "0.04", "--time", DRIVE_START) == (0, "")


def test_a_wrong_local_time_neither_stops_a_run_nor_is_blamed_on_the_user(solve):
    status, said = solve(timedelta(days=3), "--duration", "8")
    assert status == 0 and "the time that came with the samples is 2592" in said and "--time" not in said

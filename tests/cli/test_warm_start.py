# SPDX-License-Identifier: GPL-3.0-or-later
"""`ssdpe live` on a pipe at a radio's pace, after an earlier run."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from engine import Run, simulated
from gnuradio.ssdpe.acquisition.hints import Hints
from gnuradio.ssdpe.cli.main import main
from gnuradio.ssdpe.cli.warm_start import WarmStart
from gnuradio.ssdpe.gnss.ephemeris import NavigationData
from gnuradio.ssdpe.gnss.place import Place
from gnuradio.ssdpe.gnss.results import Fix
from gnuradio.ssdpe.io.cache import Cached, cache_path, read_cache, write_cache
from gnuradio.ssdpe.io.rinex import read_navigation
from gnuradio.ssdpe.sim.scenario import Fade
from stand_in_radio import PATIENCE_S, Case, read_fixes, read_rows, running

SOURCE = "standard input at an IF of 0 Hz"
# `ssdpe live` on a computer whose clock shows the recording's time. It says when its imports are done,
# since a radio's samples that come before then are dropped.
LIVE_THEN = """
import sys
from gnuradio.ssdpe.api.warm_up import warm_up
from gnuradio.ssdpe.cli.main import main
from gnuradio.ssdpe.gnss import gpstime
import gnuradio.ssdpe.blocks.running
gpstime.computer_time = lambda: gpstime.GpsTime({0.week}, {0.tow_s})
warm_up()
print(flush=True)
sys.exit(main(["live", *sys.argv[1:]]))
"""


@pytest.fixture
def case(shared):
    """Its oscillator is 55 kHz off."""
    return Case(shared, "rtlsdr_static")


@pytest.fixture
def table(tmp_path):
    return tmp_path / "fixes.csv"


@pytest.fixture
def cached(case):
    navigation = read_navigation([case.nav])
    current = replace(navigation, ephemerides=tuple(navigation.current(case.start).values()))
    return Cached(current, Place(*map(float, case.near.split(","))), {SOURCE: 55e3})


def paced(case, *words):
    """Gives the exit status and the warnings. The 2 s of the recording are few enough to be held whole."""
    command = [sys.executable, "-c", LIVE_THEN.format(case.start + 3), *case.options, *words]
    with running(command, stdin=subprocess.PIPE) as process:
        process.stdout.readline()
        with suppress(BrokenPipeError):
            for chunk in np.fromfile(case.recording, np.uint8).reshape(100, -1):
                process.stdin.buffer.write(chunk)
                time.sleep(0.02)
        _, err = process.communicate(timeout=PATIENCE_S)
    assert "Traceback" not in err
    return process.returncode, err


def test_the_second_run_needs_no_hints_and_has_a_fix_within_a_second(case, table):
    assert paced(case, *case.hints)[0] == 0
    assert read_cache(cache_path()).offsets_hz[SOURCE] == pytest.approx(10429.8 / 0.19029, abs=50)
    assert paced(case, "-o", table) == (0, "")
    fixes = read_fixes(table)
    assert float(fixes[0]["t_s"]) < 1 and case.errors_m(fixes).max() < 50


def test_a_wrong_place_and_oscillator_are_overcome_and_not_blamed_on_the_user(case, cached, table):
    write_cache(cache_path(), replace(cached, place=Place(-40.0, -20.0), offsets_hz={SOURCE: -90e3}))
    status, err = paced(case, "-o", table)
    assert status == 0 and case.errors_m(read_fixes(table)).max() < 50
    assert "the last run's place is" in err and "--" not in err
    assert read_cache(cache_path()).offsets_hz[SOURCE] > 50e3


def test_another_radios_oscillator_does_not_delay_signals_that_come_after_the_wide_searches():
    late = simulated(duration_s=1.0, fades=(Fade(0, 0.35),))
    assert Run(late.hinted(offset_hz=55e3)).t_s[0] < 0.42  # the first retry after the fade is at 0.4 s


def test_wrong_orbits_give_no_fix_and_leave_the_satellites_to_be_decoded(case, cached, table):
    others = tuple(replace(each, m0=each.m0 + 1e-3 * each.prn) for each in cached.navigation.ephemerides)
    write_cache(cache_path(), replace(cached, navigation=NavigationData(others)))
    status, _ = paced(case, "-o", table)
    reason = read_rows(table)[-1]["reason"]
    assert status == 1 and reason.startswith("waiting for the navigation message")
    assert "the last run's orbit data" in reason and "given" not in reason


def test_no_cache_neither_reads_nor_writes(case, cached):
    write_cache(cache_path(), cached)
    before = cache_path().read_bytes()
    assert paced(case, "--no-cache", "--duration", "0.1", "--nav", case.nav, "--time", case.utc)[0] == 0
    assert cache_path().read_bytes() == before


def test_recordings_are_solved_without_the_cache(case, cached):
    write_cache(cache_path(), cached)
    words = [*case.options, "--time", case.utc, "--duration", "0.1"]
    assert main(["solve", str(case.recording), *words]) == 1
    with case.recording.open("rb") as file:
        command = [sys.executable, "-m", "gnuradio.ssdpe", "live", *words]
        replay = subprocess.run(command, stdin=file, capture_output=True, text=True, timeout=PATIENCE_S)
    assert replay.returncode == 1 and "no RINEX file" in replay.stderr


def test_a_stale_cache_gives_only_the_oscillator_and_the_users_hints_come_first(case, cached):
    write_cache(cache_path(), cached)
    stale = Hints(time=case.start + 86400)
    assert WarmStart(SOURCE).complete(stale) == replace(stale, offset_hz=55e3)
    own = Hints(NavigationData(cached.navigation.ephemerides[:5]), case.start, Place(1, 2))
    assert WarmStart("another radio").complete(own) == own


def a_fix(time):
    place = {"lat_deg": 1.0, "lon_deg": 2.0, "height_m": 3.0}
    return Fix(0.0, time.week, time.tow_s, "fix", clock_drift_mps=0.0, **place)


def test_a_decoded_record_replaces_a_cached_one_though_that_is_nearer_in_time(case, cached):
    write_cache(cache_path(), cached)
    old = next(each for each in cached.navigation.ephemerides if each.usable)
    new = replace(old, toe=case.start + 7000)
    WarmStart(SOURCE).keep(NavigationData((old, new)), a_fix(case.start))
    assert read_cache(cache_path()).navigation.ephemerides == (new,)


def test_nothing_is_kept_from_counterfeit_signals(case, cached):
    WarmStart(SOURCE).keep(cached.navigation, replace(a_fix(case.start), warnings="spoofing"))
    assert not cache_path().exists()


def test_a_cache_that_cannot_be_written_costs_one_warning(case, cache_folder, capsys):
    os.makedirs(cache_folder.parent, exist_ok=True)
    cache_folder.touch()
    warm = WarmStart(SOURCE)
    for _ in range(2):
        warm.keep(NavigationData(), a_fix(case.start))
    assert capsys.readouterr().err.count("the next start will be cold") == 1


def test_decoded_ephemerides_are_saved_and_solve_the_recording_at_once(shared, table, tmp_path):
    drive, nav = Case(shared, "long_drive"), tmp_path / "decoded.rnx"
    command = [sys.executable, "-m", "gnuradio.ssdpe", "live", *drive.options, "--time", drive.utc]
    with drive.recording.open("rb") as file:
        subprocess.run([*command, "--duration", "25", "--save-nav", nav], stdin=file, timeout=PATIENCE_S)
    words = ["solve", drive.recording, *drive.options, "--nav", nav, "--time", drive.utc, "--duration", "0.2"]
    assert main([*map(str, words), "-o", str(table)]) == 0
    assert drive.errors_m(read_fixes(table)).max() < 30


@pytest.mark.parametrize(
    ("words", "text"), [(["-o", "old.csv"], "would overwrite"), ([], "no ephemeris was decoded")]
)
def test_save_nav_loses_no_file(case, tmp_path, words, text):
    (tmp_path / "old.csv").write_text("earlier")
    command = [sys.executable, "-m", "gnuradio.ssdpe", "live", *case.options, "--duration", "0.01", *words]
    with (
        case.recording.open("rb") as file,
        running([*command, "--save-nav", "old.csv"], stdin=file, cwd=tmp_path) as process,
    ):
        assert text in process.communicate(timeout=PATIENCE_S)[1]
    assert (tmp_path / "old.csv").read_text() == "earlier"

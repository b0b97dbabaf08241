# SPDX-License-Identifier: GPL-3.0-or-later
"""ssdpe solve in the hands of a confused user: one clear message, the right status, and nothing lost."""

import shutil
import subprocess
import sys

import pytest
from gnuradio.ssdpe.cli.main import main

BARE = ("--format", "ci8", "--rate", "2.048M")
HINTS = ("--time", "2022-01-01T09:53:00Z", "--near", "47.4,8.5")
OBSERVATIONS = f"{'     3.04           OBSERVATION DATA    G':60}RINEX VERSION / TYPE\n{'':60}END OF HEADER\n"


def solve(*words):
    command = [sys.executable, "-m", "gnuradio.ssdpe", "solve", *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=300, check=False)
    assert "Traceback" not in done.stderr
    return done


@pytest.fixture(scope="module")
def case(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bad_input")
    assert main(["simulate", str(folder / "a.ci8"), "--duration", "0.1"]) == 0
    return folder


@pytest.fixture
def refusal(case, tmp_path, monkeypatch, capfd):
    """Runs in a copy of the case, with an earlier result that must survive. Gives the message."""
    shutil.copytree(case, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "earlier.csv").write_text("earlier")

    def run(*words):
        before = {path: path.read_bytes() for path in tmp_path.iterdir()}
        capfd.readouterr()
        assert main(["solve", *words, "-o", "earlier.csv"]) == 2
        assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
        (message,) = capfd.readouterr().err.splitlines()
        return message

    return run


@pytest.mark.parametrize("hinted", [True, False])
def test_a_mirrored_spectrum_names_its_option(shared, hinted):
    sky = shared / "recordings/sky"
    hints = ("--nav", sky / "mountain.21n", "--time", "2021-12-02T08:47Z", "--near", "35.9,138.4")
    done = solve(sky / "mountain.ci8", "--format", "ci8", "--rate", "4M", *hints * hinted)
    assert done.returncode == 1
    assert "use --invert-spectrum" in done.stderr


def test_unsigned_bytes_read_as_signed_name_cu8(shared):
    """Without hints there is no fix in so short a span."""
    done = solve(shared / "recordings/generated/rtlsdr_static.cu8", *BARE, "--duration", "0.2")
    assert "--format cu8" in done.stderr


@pytest.mark.parametrize(
    ("name", "content", "words", "expected"),
    [
        ("b.LS3W", "x" * 800, ("b.LS3W",), "no b.ini beside it"),
        ("b", "", ("b", *BARE), "b: is empty"),
        ("b", "x", ("b", *BARE), "b: is cut off"),
        ("b", "x" * 800, ("b", *BARE), "cut off"),
        ("b.22o", OBSERVATIONS, ("a.ci8", *BARE, "--nav", "b.22o"), "observation"),
        ("b.22n", "<!DOCTYPE html>\n<html>Log in</html>", ("a.ci8", *BARE, "--nav", "b.22n"), "web page"),
        ("b.yaml", "methd: gs", ("a.ci8", *BARE, "--config", "b.yaml"), "method"),
        ("b.yaml", "alpha: [1, 2]", ("a.ci8", *BARE, "--config", "b.yaml"), "alpha"),
        ("b.yaml", "nav: 5", ("a.ci8", *BARE, "--config", "b.yaml"), "nav must be a file name"),
        ("b.yaml", "rate: [", ("a.ci8", *BARE, "--config", "b.yaml"), "b.yaml"),
    ],
)
def test_a_bad_file_is_refused(refusal, tmp_path, name, content, words, expected):
    (tmp_path / name).write_text(content)
    assert expected in refusal(*words)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ("--rate 2", "--rate 2M"),
        ("--rate 1e30", "rate"),
        ("--rate nan", "--rate"),
        ("--alpha 1000", "alpha"),
        ("--method gs --single-grid --grid-alpha 1000", "grid"),
        ("--epoch-ms 0", "epoch"),
        ("--start 9", "past its end"),
    ],
)
def test_an_absurd_setting_is_refused(refusal, options, expected):
    assert expected in refusal("a.ci8", *BARE, *options.split())


def test_a_rinex_file_of_another_day_tells_its_span(refusal):
    assert "a.rnx: covers 2022-01-01" in refusal(
        "a.ci8", *BARE, "--nav", "a.rnx", "--time", "2022-03-01T10:00Z"
    )


@pytest.mark.parametrize("target", ["a.ci8", "a.rnx", "a.truth.csv"])
def test_an_output_never_overwrites_an_input(refusal, tmp_path, target):
    (tmp_path / "link.csv").symlink_to(target)
    assert "input" in refusal("a.ci8", *BARE, "--nav", "a.rnx", "--truth", "a.truth.csv", "-o", "link.csv")


def test_a_full_disk_is_reported(case, tmp_path):
    (tmp_path / "full.csv").symlink_to("/dev/full")
    done = solve(case / "a.ci8", *BARE, "--nav", case / "a.rnx", *HINTS, "-o", tmp_path / "full.csv")
    assert done.returncode == 2
    assert "full.csv: the disk is full" in done.stderr

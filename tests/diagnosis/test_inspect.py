# SPDX-License-Identifier: GPL-3.0-or-later
"""ssdpe inspect, as a user runs it."""

import json
import re
import shutil

import numpy as np
import pytest
from gnuradio.ssdpe.cli.main import main

MOUNTAIN = ("--format", "ci8", "--rate", "4M")
CASES = ["sky/flight", "sky/mountain", "sky/walk"]
CASES += [f"generated/{name}" for name in ("labsat_drive", "long_drive", "real_if_static", "rtlsdr_static")]


@pytest.fixture
def inspect(capsys):
    """Of GPS alone, which is quick; test_census.py has the other systems."""

    def run(*words, status=0):
        capsys.readouterr()
        assert main(["inspect", "--systems", "gps", *map(str, words)]) == status
        out, err = capsys.readouterr()
        return err if status else out

    return run


def row(report, label):
    return " ".join(re.findall(rf"^{label} +(.*)", report, re.M))


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    """Seven satellites of 45 dB-Hz, with an oscillator 20 ppm fast."""
    folder = tmp_path_factory.mktemp("inspect")
    (folder / "s.yaml").write_text(
        "cn0_dbhz: 45\nhorizon_loss_db: 0\nmax_satellites: 7\noscillator_ppm: 20\n"
    )
    words = [
        "simulate",
        folder / "s.ci8",
        "--duration",
        "0.4",
        "--rate",
        "4M",
        "--scenario",
        folder / "s.yaml",
    ]
    assert main(list(map(str, words))) == 0
    return folder / "s.ci8"


@pytest.mark.parametrize("name", CASES)
def test_a_sound_recording_raises_no_alarm(shared, inspect, name):
    path = shared / "recordings" / f"{name}.json"
    case = json.loads(path.read_text())
    report = inspect(path.parent / case["recording"], *case["options"])
    assert row(report, "verdict") == "nothing looks wrong"
    assert row(report, "sense").startswith("cannot tell" if name == "sky/walk" else "upright")
    found = set(re.findall(r"G(\d\d) ", report))
    assert len(found) >= 7
    assert found <= set(case.get("elevation_deg", found))


def test_the_figures_are_those_of_the_simulation(simulated, inspect):
    report = inspect(simulated, *MOUNTAIN)
    assert row(report, "length") == "0.4 s, 1600000 samples"
    assert float(row(report, "bandwidth").split()[0]) == pytest.approx(0.93 * 4, abs=0.15)
    assert np.mean([float(each) for each in re.findall(r"([\d.]+) dB-Hz", report)]) == pytest.approx(
        44, abs=1.5
    )
    assert float(row(report, "oscillator").split()[0]) == pytest.approx(20, abs=2)
    assert "rough" in row(report, "oscillator")
    assert not row(report, "problem")


def test_hints_refine_the_oscillator(simulated, inspect):
    hints = ("--nav", simulated.with_suffix(".rnx"), "--time", "2022-01-01T09:53:00Z", "--near", "47.4,8.5")
    report = inspect(simulated, *MOUNTAIN, *hints)
    assert float(row(report, "oscillator").split()[0]) == pytest.approx(20, abs=0.05)


def test_a_short_span_tells_a_mirror_only_with_hints(shared, inspect):
    sky = shared / "recordings/sky"
    words = (sky / "mountain.ci8", *MOUNTAIN, "--duration", "0.03")
    report = inspect(*words)
    assert row(report, "sense").startswith("cannot tell")
    assert not row(report, "problem")
    hints = ("--nav", sky / "mountain.21n", "--time", "2021-12-02T08:47Z", "--near", "35.9,138.4")
    assert "use --invert-spectrum" in row(inspect(*words, *hints), "problem")


@pytest.mark.parametrize(
    ("name", "options", "advice"),
    [
        ("sky/mountain.ci8", "--format ci8 --rate 4M", "use --invert-spectrum"),
        ("sky/mountain.ci8", "", "use --format ci8 --rate 4M --invert-spectrum."),
        ("sky/flight.ri8", "--format ri8 --rate 20.48M --if 4.092M", "use --if 5.5M."),
        ("sky/flight.ri8", "--format ri8 --rate 20.48M --if 5.5M --invert-spectrum", "leave out --invert"),
        ("generated/rtlsdr_static.cu8", "--format ci8 --rate 2.048M", "use --format cu8."),
        ("generated/long_drive.ci1", "--format ci1 --rate 2.046M", "use --rate 2.048M."),
        ("generated/long_drive.ci1", "--format ci1 --rate 2.048M --bit-order lsb", "leave out --bit-order."),
        ("generated/real_if_static.ri8", "", "use --format ri8 --rate 16.368M --if 4.092M."),
        ("generated/real_if_static.ri8", "--format ri8 --rate 16.3676M --if 4.092M", "use --rate 16.368M."),
        ("generated/labsat_drive.LS3W", "--digital-inputs", "leave out --digital-inputs."),
    ],
)
def test_the_option_that_cures_it_is_named(shared, inspect, name, options, advice):
    assert advice in row(inspect(shared / "recordings" / name, *options.split()), "problem")


def test_a_wrongly_listed_labsat_channel_is_found(shared, inspect, tmp_path):
    """Channel A claims L1 and holds noise; B holds the signal."""
    words = np.fromfile(shared / "recordings/generated/labsat_drive.LS3W", "<u8", 250_000)
    signal = (words[:, None] >> np.arange(60, -1, -4, dtype="u8") & np.uint64(15)).astype("u1").ravel()
    noise = np.random.default_rng(0).integers(0, 16, len(signal), dtype="u1")
    (noise << 4 | signal).view(">u8").astype("<u8").tofile(tmp_path / "two.LS3W")
    (tmp_path / "two.ini").write_text(
        "[config]\nSMP=30690000\nQUA=2\nCHN=2\n[channel A]\nCFA=1575420000\n[channel B]\nCFB=1227600000\n"
    )
    assert "use --channel B" in row(inspect(tmp_path / "two.LS3W"), "problem")


def test_the_picture_is_a_png(simulated, inspect, tmp_path):
    inspect(simulated, *MOUNTAIN, "-o", tmp_path / "a.png")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    assert [path.name for path in tmp_path.iterdir()] == ["a.png"]


def test_the_picture_never_replaces_an_input(simulated, inspect, tmp_path):
    recording = shutil.copy(simulated, tmp_path / "samples")
    (tmp_path / "link.png").symlink_to(recording)
    assert "is an input" in inspect(recording, *MOUNTAIN, "-o", tmp_path / "link.png", status=2)
    assert recording.read_bytes() == simulated.read_bytes()


def test_a_picture_that_cannot_be_written_is_reported(simulated, inspect, tmp_path):
    (tmp_path / "full.png").symlink_to("/dev/full")
    assert "the disk is full" in inspect(simulated, *MOUNTAIN, "-o", tmp_path / "full.png", status=2)
    assert ".png" in inspect(simulated, *MOUNTAIN, "-o", tmp_path / "a.csv", status=2)


@pytest.mark.parametrize("size", [2, 100, 5000])
def test_a_cut_off_recording_is_called_too_short(simulated, inspect, tmp_path, size):
    (tmp_path / "cut").write_bytes(simulated.read_bytes()[:size])
    assert "cut off" in row(inspect(tmp_path / "cut", *MOUNTAIN), "problem")
    assert "Give --format and --rate" in row(inspect(tmp_path / "cut"), "problem")


def test_interleaved_bands_give_only_a_guess(shared, inspect, tmp_path):
    without_metadata = tmp_path / "bands.dat"
    without_metadata.write_bytes((shared / "formats/ion/150408_125245_UTC.dat").read_bytes())
    problems = row(inspect(without_metadata), "problem")
    assert re.search("try --format .* only a guess: .* interleaved", problems)
    assert float(re.search(r"lost at ([\d.]+) s", problems)[1]) == pytest.approx(0.02, abs=0.003)

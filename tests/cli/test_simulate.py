# SPDX-License-Identifier: GPL-3.0-or-later
import json

import pytest
from gnuradio.ssdpe.cli.main import main


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_labsat_by_suffix(tmp_path):
    assert main(["simulate", "drive.LS3W", "--duration", "0.016"]) == 0
    names = {path.name for path in tmp_path.iterdir()}
    assert names == {"drive.LS3W", "drive.ini", "drive.rnx", "drive.truth.csv", "drive.json"}
    assert (tmp_path / "drive.LS3W").stat().st_size == 0.016 * 30.69e6 / 2


def test_options_override_the_scenario(tmp_path):
    (tmp_path / "s.yaml").write_text("duration_s: 5\nrate_hz: 3M\nplace: [1, 2, 3]\n")
    assert main(["simulate", "a.bin", "--format", "ci1", "--duration", "20ms", "--scenario", "s.yaml"]) == 0
    case = json.loads((tmp_path / "a.json").read_text())
    assert case["options"] == ["--format", "ci1", "--rate", "3000000"]
    assert (case["seconds"], case["start_llh"]) == (0.02, [1, 2, 3])


def test_systems(tmp_path):
    assert main(["simulate", "a.ci8", "--systems", "galileo,gps", "--duration", "2ms"]) == 0
    assert {name[0] for name in json.loads((tmp_path / "a.json").read_text())["elevation_deg"]} == {"G", "E"}


def test_seed_and_own_rinex_repeat_the_recording(tmp_path):
    runs = {"a": ["--seed", "4"], "b": ["--seed", "4", "--nav", "a.rnx"], "c": ["--seed", "5"]}
    (tmp_path / "s.yaml").write_text("start: {week: 2190, tow_s: 1000}\nduration_s: 0.02")
    for name, options in runs.items():
        assert main(["simulate", name, "--scenario", "s.yaml", *options]) == 0
    a, b, c = ((tmp_path / name).read_bytes() for name in runs)
    differing = [sum(x != y for x, y in zip(a, other)) / len(a) for other in (b, c)]
    assert differing[0] < 0.01 and differing[1] > 0.9


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["a.ci8", "--rate", "fast"], "--rate"),
        (["a.ci8", "--rate", "2.048"], "rate_hz is 2.048"),
        (["a.ci8", "--duration", "0"], "duration_s"),
        (["a.ci8", "--seed", "-1"], "--seed"),
        (["a.ci8", "--scenario", "none.yaml"], "none.yaml"),
        (["a.ci8", "--nav", "s.json"], "s.json"),
        (["s.ci8", "--scenario", "s.json"], "would be overwritten"),
        (["a.ls3w", "--scenario", "s.json"], "1, 2 or 3"),
        (["a.json"], "needs this name"),
        (["none/a.ci8"], "no folder"),
        (["."], "is a folder"),
    ],
)
def test_bad_input_gives_one_line_and_no_files(tmp_path, capsys, words, cause):
    (tmp_path / "s.json").write_text('{"bits": 4}')
    assert main(["simulate", *words]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert [path.name for path in tmp_path.iterdir()] == ["s.json"]

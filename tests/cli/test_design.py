# SPDX-License-Identifier: GPL-3.0-or-later
import runpy
import shlex
import subprocess
import sys

import numpy as np
import pytest
import yaml
from gnuradio.ssdpe.cli.main import main
from gnuradio.ssdpe.study import Design, Scene, design_bound


def test_the_file_holds_a_design_within_the_margin(tmp_path, capsys):
    assert main(["design", "--bandwidth", "10M", "--margin", "2%", "-o", str(tmp_path / "few.yaml")]) == 0
    content = yaml.safe_load((tmp_path / "few.yaml").read_text())
    assert list(content) == ["version", "position_m", "velocity_mps"]
    assert content["version"] == 1
    design, scene = (
        Design(np.array(content["position_m"]), np.array(content["velocity_mps"])),
        Scene(bandwidth_hz=10e6),
    )
    assert design_bound(scene, 45, design).rms == pytest.approx(design_bound(scene, 45).rms, rel=0.02)
    assert "81 + 81 points" in capsys.readouterr().out


def test_standard_output_holds_only_the_design(capsys):
    assert main(["design"]) == 0
    assert set(yaml.safe_load(capsys.readouterr().out)) == {"version", "position_m", "velocity_mps"}


def test_a_real_sky_comes_from_rinex(shared, capsys):
    nav = ["--nav", str(shared / "recordings/generated/brdc0010.22n"), "--near", "-33.9,18.4"]
    assert main(["design", *nav, "--time", "2022-01-01T12:00"]) == 0
    assert 5 <= int(capsys.readouterr().err.split()[0]) <= 12
    assert main(["design", *nav, "--time", "2022-03-01T12:00"]) == 2
    assert "2022-01-01" in capsys.readouterr().err


def test_the_exit_adds_nothing_to_the_output(shared):
    nav = ["--nav", str(shared / "recordings/generated/brdc0010.22n"), "--near", "48,11"]
    command = [sys.executable, "-m", "gnuradio.ssdpe", "design", *nav, "--time", "2022-01-01T12:00"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert done.stderr.endswith("dB-Hz\n")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--margin", "5"], "such as 0.05"),
        (["--bandwidth", "4"], "from 1M"),
        (["--time", "2022-01-01T12:00"], "Add --nav and --near"),
        (["--nav", "KEPT"], "would be overwritten"),
    ],
)
def test_bad_usage_leaves_the_output_alone(tmp_path, capsys, words, message):
    kept = tmp_path / "kept.yaml"
    kept.write_text("mine")
    assert main(["design", *(word.replace("KEPT", str(kept)) for word in words), "-o", str(kept)]) == 2
    assert message in capsys.readouterr().err
    assert kept.read_text() == "mine"


@pytest.mark.parametrize(
    ("name", "bandwidth", "epochs", "limit_m"),
    [("generated/labsat_drive", "30.69M", 80, 2.0), ("sky/mountain", "4M", 25, 6.5)],
)
def test_a_design_solves_a_recording(shared, tmp_path, monkeypatch, name, bandwidth, epochs, limit_m):
    points = str(tmp_path / "few.yaml")
    assert main(["design", "--bandwidth", bandwidth, "-o", points]) == 0
    monkeypatch.setenv("SSDPE", shlex.join([sys.executable, "-m", "gnuradio.ssdpe"]))
    score = runpy.run_path(str(shared / "score.py"))["score"]
    result = score(shared / f"recordings/{name}.json", extra=["--filter", "none", "--points", points])
    assert result["fixes"] >= 0.9 * epochs
    assert result["horizontal_rms_m"] <= limit_m

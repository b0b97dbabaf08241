# SPDX-License-Identifier: GPL-3.0-or-later
"""What ssdpe solve and a flowgraph tell their user about recordings with a fault."""

import csv
import json
import subprocess
import sys

import numpy as np
import pytest
from gnuradio.ssdpe.cli.main import main


@pytest.fixture
def solve(shared, tmp_path, capsys):
    def run(name, utc, *words):
        path = shared / f"recordings/{name}.json"
        case = json.loads(path.read_text())
        files = [
            path.with_name(case["recording"]),
            "--nav",
            path.with_name(case["nav"]),
            "-o",
            tmp_path / "a.csv",
        ]
        near = "{:.1f},{:.1f}".format(*case["start_llh"])
        main(
            [
                "solve",
                *map(str, files),
                *case["options"],
                "--time",
                utc or case["utc"],
                "--near",
                near,
                *words,
            ]
        )
        rows = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
        return [row for row in rows if row["status"] == "fix"], capsys.readouterr().err, case

    return run


def test_a_real_loss_is_in_the_summary(solve):
    fixes, said, _ = solve("sky/slip", None)
    assert len(fixes) == 5 and "samples were lost once, unannounced: 965 at 0.09 s" in said


def test_rounded_delays_give_no_wrong_fix_and_their_cause(solve):
    fixes, said, _ = solve("generated/rate_2046", "2021-12-31T23:59:42Z")
    assert not fixes and "rounded to a whole sample of 147 m" in said and "lost" not in said


def test_too_great_a_height_does_not_blame_the_hints(solve):
    fixes, said, _ = solve("generated/height_50km", "2022-01-01T10:10:06Z", "--duration", "0.3")
    assert not fixes and "height of 50 km" in said and "--near" not in said


def test_a_signal_without_a_troposphere(solve):
    def height_error_m(*words):
        fixes, _, case = solve("generated/no_troposphere", "2021-12-31T23:59:42Z", *words)
        return np.mean([float(row["height_m"]) for row in fixes[50:]]) - case["start_llh"][2]

    assert abs(height_error_m("--troposphere", "none")) < 2 and height_error_m() < -8
    assert height_error_m("--troposphere", "none", "--ionosphere", "none") > 2


FLOWGRAPH = """
from gnuradio import gr, ssdpe
top, source = gr.top_block(), ssdpe.ifsource_sim(duration_s=0.6, assist=True)
receiver = ssdpe.ssdpe_receiver(near="-33.9,18.4", nav=source.simulator.navigation if {has_orbits} else "")
top.connect(source, receiver)
top.run()
"""


@pytest.mark.parametrize(("has_orbits", "words"), [(True, "the given place"), (False, "no fix: waiting for")])
def test_a_flowgraph_logs_each_reason_and_note_once(has_orbits, words):
    script = FLOWGRAPH.format(has_orbits=has_orbits)
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, timeout=300, check=True
    )
    assert (done.stdout + done.stderr).count(f"ssdpe_solver :warning: {words}") == 1

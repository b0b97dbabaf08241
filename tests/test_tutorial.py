# SPDX-License-Identifier: GPL-3.0-or-later
"""Follows the tutorial and the README, with the commands and the code taken from those pages."""

import os
import re
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pytest
from gnuradio.ssdpe.cli.main import main
from stand_in_radio import PATIENCE_S, errors_m, read_fixes
from test_examples import ROOT, run_until

TUTORIAL = ROOT / "docs/tutorial.md"


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.S | re.M)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", "").splitlines()
    return [shlex.split(line, comments=True) for line in lines]


def follow(words):
    """The demo's drive is cut short, and grcc stands in for Companion's window."""
    match words:
        case ["./run", "demo"]:
            assert main(["demo", "--duration", "0.2"]) == 0
        case ["./run", "companion", flowgraph]:
            command = [sys.executable, shutil.which("grcc"), "-o", os.path.dirname(flowgraph), flowgraph]
            settings = {"GRC_BLOCKS_PATH": str(ROOT / "grc"), "HOME": os.getcwd()}
            subprocess.run(command, env=os.environ | settings, check=True, timeout=PATIENCE_S)
        case ["./run", *arguments]:
            assert main(arguments) == 0, words
        case _:
            subprocess.run(words, check=True, timeout=PATIENCE_S)


def assert_near_truth(table, recording, count):
    truth = np.loadtxt(f"demo/{recording}.truth.csv", delimiter=",", skiprows=1)
    fixes = read_fixes(table)
    assert len(fixes) >= count
    errors = errors_m(fixes, lambda t_s: np.stack([np.interp(t_s, truth[:, 0], x) for x in truth.T[1:4]], 1))
    assert errors.max() < 30


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("checkout")
    shutil.copytree(ROOT / "examples", folder / "examples")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for words in commands(TUTORIAL):
            follow(words)
    return folder


@pytest.fixture
def demo(followed, monkeypatch):
    monkeypatch.chdir(followed)
    return followed / "demo"


def test_the_commands_give_fixes(demo):
    assert_near_truth(demo / "fixes.csv", "drive", 10)
    assert_near_truth(demo / "capture.csv", "capture", 50)


def test_the_flowgraph_runs_as_it_is(demo):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(demo)
        run_until(demo / "file_source.py", [], [demo / "companion.csv"], 45)
    assert_near_truth(demo / "companion.csv", "capture", 45)


def test_the_readme_solves_what_the_demo_wrote(demo):
    by_name = {words[1]: words for words in commands(ROOT / "README.md")}
    assert by_name["demo"] in commands(TUTORIAL) and (ROOT / by_name["companion"][2]).is_file()
    table = demo.parent / by_name["solve"][-1]
    table.unlink(missing_ok=True)
    follow(by_name["solve"])
    assert_near_truth(table, "drive", 10)


def test_the_python_plots_and_compares(demo):
    code = "\n".join(blocks(TUTORIAL, "python"))
    printed = subprocess.check_output(
        [sys.executable, "-c", code], env=os.environ | {"MPLBACKEND": "Agg"}, text=True, timeout=PATIENCE_S
    )
    assert (demo / "track.png").read_bytes().startswith(b"\x89PNG")
    results = re.findall(r": (\d+) fixes, ([\d.]+) m", printed)
    assert len(results) == 2 and all(int(count) >= 45 and float(error) < 30 for count, error in results)

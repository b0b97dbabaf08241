# SPDX-License-Identifier: GPL-3.0-or-later
"""Compiles every example, and runs those that need no hardware as their user would."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio.ssdpe.cli.main import main
from gnuradio.ssdpe.sim.scenario import Scenario
from gnuradio.ssdpe.sim.scenario_file import load_scenario
from gnuradio.ssdpe.sim.simulator import Simulator
from stand_in_radio import PATIENCE_S, Case, StandInRadio, errors_m, read_fixes, running, wait_until

ROOT = Path(__file__).resolve().parents[1]
EXAMPLES = ROOT / "examples"
FLOWGRAPHS = sorted(EXAMPLES.glob("*.grc"))


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    environment = os.environ | {"GRC_BLOCKS_PATH": str(ROOT / "grc"), "HOME": str(folder)}
    command = [sys.executable, shutil.which("grcc"), "-o", folder, *FLOWGRAPHS]
    result = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=PATIENCE_S)
    said = result.stdout.replace("Warning: The block 'throttle' is deprecated", "")  # 3.10.5 has no other
    assert result.returncode == 0 and "Warning" not in said, result.stdout + result.stderr
    return folder


def run_until(script, words, tables, count, environment=os.environ):
    """The fixes in each table, from a window that is ended once they all have `count`."""
    window = {"QT_QPA_PLATFORM": "offscreen", "XDG_CONFIG_HOME": str(script.parent)}
    with running([sys.executable, script, *words], env={**environment, **window}) as process:
        wait_until(process, lambda: all(len(read_fixes(table)) >= count for table in tables))
        process.terminate()
        _, err = process.communicate(timeout=PATIENCE_S)
    assert process.returncode == 0 and "Traceback" not in err, err
    return [read_fixes(table) for table in tables]


def hints(case):
    return ["--nav", case.nav, "--utc", case.utc, "--near", case.near]


@pytest.mark.parametrize("flowgraph", FLOWGRAPHS, ids=lambda path: path.stem)
def test_it_compiles(scripts, flowgraph):
    code = compile((scripts / f"{flowgraph.stem}.py").read_text(), flowgraph.name, "exec")
    assert "ssdpe" in code.co_names


def test_simulated_sky(scripts, tmp_path):
    table = tmp_path / "fixes.csv"
    (fixes,) = run_until(scripts / "simulated_sky.py", ["--output", table], [table], 50)
    assert errors_m(fixes, Simulator(Scenario(duration_s=600)).truth).max() < 30


def test_ss_beside_gs(scripts, tmp_path):
    tables = [tmp_path / "ss.csv", tmp_path / "gs.csv"]
    words = ["--ss-output", tables[0], "--gs-output", tables[1]]
    ss, gs = run_until(scripts / "ss_beside_gs.py", words, tables, 25)
    assert errors_m(ss + gs, Simulator(Scenario(duration_s=600)).truth).max() < 60
    assert int(gs[-1]["correlations"]) > 10 * int(ss[-1]["correlations"])


def test_labsat_replay(scripts, shared, tmp_path):
    case, table = Case(shared, "labsat_drive"), tmp_path / "fixes.csv"
    words = ["--recording", case.recording, *hints(case), "--output", table]
    (fixes,) = run_until(scripts / "labsat_replay.py", words, [table], 70)
    assert case.errors_m(fixes).max() < 20


def test_live_rtlsdr_on_a_stand_in(scripts, shared, tmp_path):
    case, table = Case(shared, "rtlsdr_static"), tmp_path / "fixes.csv"
    words = [*hints(case), "--bias", "1", "--output", table]
    with StandInRadio(case.recording, tmp_path) as radio:
        (fixes,) = run_until(scripts / "live_rtlsdr.py", words, [table], 1, radio.environment)
    assert case.errors_m(fixes).max() < 50
    assert [radio.settings[key][-1] for key in ("frequency", "rate", "gain")] == [1575420000, 2048000, 400]
    assert radio.settings["bias"][-2:] == [1, 0]  # newer source blocks first switch it off


def test_the_scenario_and_the_settings(tmp_path):
    scenario = load_scenario(EXAMPLES / "scenario.yaml")
    assert scenario.echoes[0].prn in Simulator(scenario).prns
    recording, table = tmp_path / "town.ci8", tmp_path / "fixes.csv"
    words = ["simulate", recording, "--scenario", EXAMPLES / "scenario.yaml", "--duration", "0.3"]
    assert main(list(map(str, words))) == 0
    words = [
        "solve",
        recording,
        "--config",
        EXAMPLES / "settings.yaml",
        "--format",
        "ci8",
        "--rate",
        "2.048M",
    ]
    words += [
        "--nav",
        tmp_path / "town.rnx",
        "--time",
        "2022-01-01T09:53Z",
        "--near",
        "47.4,8.5",
        "-o",
        table,
    ]
    assert main(list(map(str, words))) == 0
    assert errors_m(read_fixes(table), Simulator(scenario).truth).max() < 30


def test_the_manuals_python_example(tmp_path):
    (code,) = re.findall(r"```python\n(from gnuradio.*?)```", (ROOT / "docs/blocks.md").read_text(), re.S)
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True, timeout=PATIENCE_S)
    assert errors_m(read_fixes(tmp_path / "fixes.csv"), Simulator(Scenario()).truth).max() < 30


def test_the_window_opens_large_enough_for_the_display(scripts):
    code = """
from PyQt5 import Qt
import simulated_sky
app = Qt.QApplication(["test", "-platform", "offscreen"])
window = simulated_sky.simulated_sky()
window.resize(300, 200)
window.show()
app.processEvents()
assert window.size() == window.top_widget.sizeHint().grownBy(window.layout().contentsMargins()).boundedTo(
    app.primaryScreen().availableSize()
), window.size()
"""
    environment = os.environ | {"XDG_CONFIG_HOME": str(scripts)}
    subprocess.run([sys.executable, "-c", code], cwd=scripts, env=environment, check=True, timeout=PATIENCE_S)

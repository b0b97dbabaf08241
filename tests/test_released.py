# SPDX-License-Identifier: GPL-3.0-or-later
"""Programs, flowgraphs, commands and files that were written for release 0.1.0 still work."""

import argparse
import inspect
import os
import shlex
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
import yaml
from flowgraphs import finish, listen
from gnuradio import gr, ssdpe
from gnuradio.ssdpe import study
from gnuradio.ssdpe.cli.main import main
from gnuradio.ssdpe.gnss.place import Place

ROOT = Path(__file__).resolve().parents[1]
RELEASED = yaml.safe_load((ROOT / "tests/released.yaml").read_text())
KEYS = {name: keys.split() for name, keys in RELEASED["messages"].items()}

SCENARIO = """
duration_s: 0.3
place: 47.37, 8.54, 450
motion: straight
speed_mps: 12
oscillator_ppm: -2
fades: [{start_s: 0.2, end_s: 0.3, loss_db: 3}]
echoes: [{prn: 8, delay_m: 150, loss_db: 20}]
"""
POINTS = """
version: 1
position_m: [[0, 0, 0, -120], [0, 0, 0, 0], [0, 0, 0, 120]]
velocity_mps: [[0, 0, 0, -3.1], [0, 0, 0, 0], [0, 0, 0, 3.1]]
"""
SETTINGS = """
version: 1
format: ci8
rate: 2.048M
nav: [drive.rnx]
time: 2022-01-01T09:53:00Z
near: 47.4, 8.5
points: points.yaml
exclude: 3,11
truth: drive.truth.csv
output: [out.csv, out.nmea, out.gpx, out.kml, out.geojson, out.html]
"""


def broken_promises(released, function):
    """The arguments of the signature `released` that `function` would take otherwise, or newly needs."""
    names = {"Place": Place, "inf": np.inf}
    exec(f"def old{released.replace('<factory>', '...')}: pass", names)
    old, new = (inspect.signature(each).parameters for each in (names["old"], function))

    def is_kept(place, was):
        now = new.get(was.name)
        if now is None or not (was.default in (..., was.empty) or now.default == was.default):
            return False
        return was.kind is was.KEYWORD_ONLY or (now.kind is was.kind and list(new).index(was.name) == place)

    needed = [name for name, each in new.items() if each.default is each.empty and name not in old]
    return [was.name for place, was in enumerate(old.values()) if not is_kept(place, was)] + needed


@pytest.mark.parametrize(
    ("function", "broken"),
    [
        (lambda a, b=1, d=0, *, c=2: 0, []),
        (lambda a, b=3, *, c=2: 0, ["b"]),
        (lambda a, d=0, b=1, *, c=2: 0, ["b"]),
        (lambda a, *, b=1, c=2: 0, ["b"]),
        (lambda a, b=1, *, d: 0, ["c", "d"]),
    ],
)
def test_a_broken_promise_is_noticed(function, broken):
    assert broken_promises("(a, b=1, *, c=2)", function) == broken


@pytest.mark.parametrize("path", RELEASED["calls"])
def test_names_arguments_and_defaults(path):
    home, _, name = f"gnuradio.ssdpe.{path}".rpartition(".")
    module = import_module(home)
    assert name in module.__all__
    assert broken_promises(RELEASED["calls"][path], getattr(module, name)) == []


def test_experiments():
    assert set(RELEASED["experiments"].split()) <= set(study.EXPERIMENTS)


@pytest.mark.parametrize("name", RELEASED["blocks"])
def test_what_a_stored_flowgraph_names(name):
    old, new = RELEASED["blocks"][name], yaml.safe_load((ROOT / f"grc/{name}.block.yml").read_text())
    assert new["id"] == name
    for part in ("parameters", "inputs", "outputs"):
        assert set(old.get(part, "").split()) <= {each.get("id", "stream") for each in new.get(part, [])}
    options = {each["id"]: each.get("options", []) for each in new["parameters"]}
    for key, choices in old.get("options", {}).items():
        assert set(choices.split()) <= set(map(str, options[key]))


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_flags(command):
    parser = argparse.ArgumentParser()
    import_module(f"gnuradio.ssdpe.cli.{command}").add_arguments(parser)
    assert set(RELEASED["commands"][command].split()) <= set(parser._option_string_actions)
    with pytest.raises(SystemExit, match="0"):
        main([command, "--help"])


def test_message_keys():
    graph = gr.top_block()
    source, receiver = ssdpe.ifsource_sim(duration_s=0.3, assist=True), ssdpe.ssdpe_receiver()
    graph.connect(source, receiver)
    graph.msg_connect(source, "nav", receiver, "nav")
    heard = {port: listen(graph, receiver, port) for port in ("pvt", "status", "surface")}
    finish(graph)
    last = {port: messages()[-1] for port, messages in heard.items()}
    last["satellite"] = next(each for each in last["status"]["satellites"] if each["use"] == "used")
    assert {name: set(keys) - set(last[name]) for name, keys in KEYS.items()} == {
        name: set() for name in KEYS
    }


def test_stored_settings_points_scenarios_and_results(tmp_path):
    from gnuradio.ssdpe.sim.case import write_case
    from gnuradio.ssdpe.sim.scenario_file import load_scenario
    from gnuradio.ssdpe.sim.simulator import Simulator

    for name, text in {"scenario": SCENARIO, "points": POINTS, "settings": SETTINGS}.items():
        (tmp_path / f"{name}.yaml").write_text(text)
    scenario = load_scenario(tmp_path / "scenario.yaml")
    write_case(scenario, tmp_path / "drive.ci8", "ci8")
    assert main(["solve", str(tmp_path / "drive.ci8"), "--config", str(tmp_path / "settings.yaml")]) == 0
    assert len([file for file in tmp_path.glob("out.*") if file.stat().st_size]) == 6
    rows = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)
    assert list(rows.dtype.names[: len(KEYS["pvt"])]) == KEYS["pvt"]
    simulator = Simulator(scenario)
    found_m = np.column_stack([rows[key] for key in ("x_m", "y_m", "z_m")])
    assert len(rows) == 15 and np.abs(found_m - simulator.truth(rows["t_s"])[:, :3]).max() < 40
    assert simulator.clock([0.01]).shape == (1, 2) and simulator.navigation.ephemerides
    assert rows["gps_tow_s"][-1] == pytest.approx(simulator.time(rows["t_s"][-1]).tow_s, abs=0.1)


def test_the_programs_that_were_kept_from_the_release(shared, tmp_path):
    script = shared / "released/check.sh"
    if not script.exists():
        pytest.skip("../shared/released is absent")
    python = shlex.quote(sys.executable)
    commands = {"python": "", "ssdpe": "-m gnuradio.ssdpe", "grcc": shlex.quote(shutil.which("grcc"))}
    for name, words in commands.items():  # all three must see this checkout
        (tmp_path / name).write_text(f'#!/bin/sh\nexec {python} {words} "$@"\n')
        (tmp_path / name).chmod(0o755)
    environment = os.environ | {
        "PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}",
        "RECORDINGS": str(shared / "recordings"),
        "GRC_BLOCKS_PATH": str(ROOT / "grc"),
    }
    result = subprocess.run(["sh", script], env=environment, capture_output=True, text=True, timeout=900)
    assert result.returncode == 0, result.stdout + result.stderr

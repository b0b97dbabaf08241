# SPDX-License-Identifier: GPL-3.0-or-later
import subprocess
import sys
from dataclasses import fields

import numpy as np
import pmt
import pytest
from engine import simulated
from flowgraphs import chain, finish, listen
from gnuradio import ssdpe
from gnuradio.ssdpe.blocks.messages import decode_aid
from gnuradio.ssdpe.gnss.results import Fix


@pytest.fixture(scope="module")
def signal():
    return simulated(duration_s=0.51)


def test_pvt_status_and_surface_are_plain_dictionaries(signal):
    solver = ssdpe.ssdpe_solver(filter="none")
    graph, _, _ = chain(signal, solver)
    heard = [listen(graph, solver, port) for port in ("pvt", "status", "surface")]
    finish(graph)
    pvt, status, surface = (messages()[1] for messages in heard)
    assert pvt.keys() >= {field.name for field in fields(Fix)}
    assert np.linalg.norm([pvt[key] for key in ("x_m", "y_m", "z_m")] - signal.truth(pvt["t_s"])[0, :3]) < 25
    assert status["state"] == "tracking" and [each["use"] for each in status["satellites"]] == ["used"] * 10
    highest = max(status["satellites"], key=lambda each: each["elevation_deg"])
    assert highest["prn"] == 3 and 44 < highest["cn0_dbhz"] < 48.5
    peak = np.unravel_index(surface["power"].argmax(), (41, 41))
    assert np.abs(surface["axis_m"][list(peak)]).max() < 30 and surface["points_m"].size == 18


def test_an_aid_message_tightens_the_fix(signal):
    solver = ssdpe.ssdpe_solver()
    graph, _, sink = chain(signal, solver)
    x, y, z = signal.truth(0.49)[0, :3].tolist()
    aid = {"t_s": 0.49, "x_m": x, "y_m": y, "z_m": z, "position_covariance": [1e-4] * 3}
    solver.to_basic_block()._post(pmt.intern("aid"), pmt.to_pmt(aid))
    finish(graph)
    last = sink.summary.last_fix
    assert np.linalg.norm([last.x_m - x, last.y_m - y, last.z_m - z]) < 0.05


@pytest.mark.parametrize(
    "aid",
    [
        3.0,
        {"t_s": 1.0},
        {"ve_mps": 1.0},
        {"lat_deg": "a", "lon_deg": 1.0, "height_m": 0.0},
        {"ve_mps": 1.0, "vn_mps": 0.0, "vu_mps": 0.0},
        {"ve_mps": 1.0, "vn_mps": 0.0, "vu_mps": 0.0, "velocity_covariance": [1.0, -1.0, 1.0]},
    ],
)
def test_a_bad_aid_message_is_named(aid):
    with pytest.raises(ssdpe.SsdpeError, match="aid"):
        decode_aid(pmt.to_pmt(aid))


def test_an_error_in_the_solver_ends_a_users_script_with_its_message_and_status_1():
    script = """
from gnuradio import gr, ssdpe
from gnuradio.ssdpe.receiver.solver_engine import SolverEngine
SolverEngine.solve = lambda *_: 1 / 0
graph = gr.top_block()
graph.connect(ssdpe.ifsource_sim(duration_s=3600), ssdpe.ssdpe_receiver())
graph.run()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=240)
    assert done.returncode == 1 and "division by zero" in done.stderr and "Traceback" not in done.stderr


@pytest.mark.parametrize("arguments", [{"filter": "median"}, {"dynamics": "rocket"}])
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(ssdpe.SsdpeError, match="choose from"):
        ssdpe.ssdpe_solver(**arguments)

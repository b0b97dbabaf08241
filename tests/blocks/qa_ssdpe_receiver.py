# SPDX-License-Identifier: GPL-3.0-or-later
import os
import subprocess
import sys

import numpy as np
import pytest
from flowgraphs import finish
from gnuradio import gr, ssdpe
from threadpoolctl import threadpool_info


def receive(source, receiver, assisted=False):
    graph, sink = gr.top_block(), ssdpe.pvt_sink()
    graph.connect(source, receiver)
    graph.msg_connect(receiver, "pvt", sink, "pvt")
    graph.msg_connect(receiver, "status", sink, "status")
    if assisted:
        graph.msg_connect(source, "nav", receiver, "nav")
    finish(graph)
    assert receiver.error is None
    return sink.summary


@pytest.mark.parametrize("method", ["ss", "gs"])
def test_samples_in_and_fixes_out_with_everything_from_the_source(method):
    source = ssdpe.ifsource_sim(duration_s=1, assist=True)
    summary = receive(source, ssdpe.ssdpe_receiver(method=method), assisted=True)
    last = summary.last_fix
    assert summary.epochs == 50 and summary.status.state == "tracking"
    assert np.linalg.norm([last.x_m, last.y_m, last.z_m] - source.simulator.truth(last.t_s)[0, :3]) < 6


@pytest.mark.parametrize("method", ["ss", "gs", "two-step"])
def test_every_method_can_leave_out_the_blockage_model(method):
    """It allows for reflections, so without it the sigmas are narrower."""

    def sigma_m(**options):
        source = ssdpe.ifsource_sim(duration_s=0.1, assist=True)
        receiver = ssdpe.ssdpe_receiver(method=method, **options)
        return receive(source, receiver, assisted=True).last_fix.sigma_n_m

    assert sigma_m(echoes="off") < sigma_m()


def test_streamed_with_no_hints_the_first_fix_comes_by_26_s(shared):
    source = ssdpe.ifsource_file(
        shared / "recordings/generated/long_drive.ci1", "ci1", 2.048e6, duration_s=26
    )
    summary = receive(source, ssdpe.ssdpe_receiver())
    assert 24 < summary.first_fix.t_s < 24.5
    assert summary.last_fix.gps_week % 1024 == 2190 % 1024
    assert summary.last_fix.lat_deg == pytest.approx(48.14, abs=0.01)


def test_an_unknown_method_is_refused():
    with pytest.raises(ssdpe.SsdpeError, match="ss, gs"):
        ssdpe.ssdpe_receiver(method="three-step")


WATCH_BLAS = """
import numpy as np
from gnuradio import gr, ssdpe
from threadpoolctl import threadpool_info

def threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

before, during, eigh = threads(), set(), np.linalg.eigh
np.linalg.eigh = lambda matrix: during.update(threads()) or eigh(matrix)
for _ in range(2):
    graph, receiver = gr.top_block(), ssdpe.ssdpe_receiver()
    source = ssdpe.ifsource_sim(duration_s=0.3, assist=True)
    graph.connect(source, receiver)
    graph.msg_connect(source, "nav", receiver, "nav")
    graph.run()
print(during, threads() == before)
"""


def test_blas_has_one_thread_during_each_run_and_its_own_number_after():
    if not any(pool["user_api"] == "blas" for pool in threadpool_info()):
        pytest.skip("this BLAS has no threads")
    env = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    said = subprocess.check_output([sys.executable, "-c", WATCH_BLAS], env=env, text=True, timeout=240)
    assert said == "{1} True\n"

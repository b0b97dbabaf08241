# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from engine import simulated
from flowgraphs import chain, finish
from gnuradio import ssdpe


@pytest.fixture(scope="module")
def signal():
    return simulated(duration_s=0.11)


def position(fix):
    return np.array([fix.x_m, fix.y_m, fix.z_m])


def test_both_methods_run_on_one_correlator(signal):
    graph, correlator, sparse = chain(signal, ssdpe.ssdpe_solver("none"))
    grid, sink = ssdpe.gsdpe_solver("none"), ssdpe.pvt_sink()
    graph.msg_connect(correlator, "caf", grid, "caf")
    graph.msg_connect(grid, "pvt", correlator, "pace")
    graph.msg_connect(grid, "pvt", sink, "pvt")
    finish(graph)
    assert sink.summary.fixes == sparse.summary.fixes == 5
    assert np.linalg.norm(position(sink.summary.last_fix) - position(sparse.summary.last_fix)) < 6


def test_a_single_grid_counts_all_its_points(signal):
    solver = ssdpe.gsdpe_solver("none", single_grid=True, grid_alpha=40, grid_beta_m=2.5)
    graph, _, sink = chain(signal, solver, "caf")
    finish(graph)
    last = sink.summary.last_fix
    assert last.correlations == 2 * 41**4 * 10
    assert np.linalg.norm(position(last) - signal.truth(last.t_s)[0, :3]) < 25


def test_a_grid_too_large_to_finish_is_refused_with_its_size():
    with pytest.raises(ssdpe.SsdpeError, match=f"{2 * 301**4:,}"):
        ssdpe.gsdpe_solver(single_grid=True, grid_alpha=300)


def test_a_grid_that_outreaches_the_correlator_says_what_to_set(signal):
    solver = ssdpe.gsdpe_solver(grid_beta_m=100)
    solver.claim_errors()
    finish(chain(signal, solver, "caf")[0])
    assert "reach_m" in str(solver.error)

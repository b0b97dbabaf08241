# SPDX-License-Identifier: GPL-3.0-or-later
import operator
import os
import socket
import sys
import time
from functools import partial

import numpy as np
import pytest
from gnuradio.ssdpe import SsdpeError
from gnuradio.ssdpe.study import Workers, run_experiment, workers


def loopback_cluster(size, processes):
    distributed = pytest.importorskip("distributed")
    return distributed.LocalCluster(
        n_workers=size, threads_per_worker=1, processes=processes, host="127.0.0.1", protocol="tcp://",
        scheduler_port=0, dashboard_address="127.0.0.1:0", worker_dashboard_address="127.0.0.1:0",
    )  # fmt: skip


@pytest.fixture(scope="module", params=["processes", "dask"])
def two(request):
    if request.param == "processes":
        with Workers(2) as pool:
            yield pool
    else:
        with loopback_cluster(2, True) as cluster, Workers(scheduler=cluster.scheduler_address) as pool:
            yield pool


def test_results_keep_their_order(two):
    assert len(two) == 2
    assert list(two.map(operator.neg, range(30))) == [-n for n in range(30)]


def test_the_work_is_done_elsewhere(two):
    assert str(os.getpid()) not in set(two.map(os.readlink, ["/proc/self"] * 4))


def test_an_error_passes_through(two):
    with pytest.raises(SsdpeError, match="0 jobs"):
        list(two.map(Workers, [0]))


def test_a_study_gives_the_same_numbers_as_in_one_process(two):
    alone, shared = (
        run_experiment("bandwidth", quick=True, runs=6, workers=each).table for each in (None, two)
    )
    assert list(alone) == list(shared)
    assert all(np.array_equal(alone[column], shared[column]) for column in alone)


def test_a_dead_process_is_reported():
    with Workers(2) as pool, pytest.raises(SsdpeError, match="died"):
        list(pool.map(os._exit, [1]))


def test_closing_does_not_wait_for_unfinished_work():
    with Workers(2) as pool:
        assert next(pool.map(time.sleep, [0, 1e6, 1e6])) is None


def test_a_scheduler_that_does_not_answer_is_named():
    pytest.importorskip("distributed")
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(SsdpeError, match=f"{address}: no Dask scheduler"):
            Workers(scheduler=address, patience_s=0.3)


@pytest.mark.parametrize("address", ["", "8786", "tcp://127.0.0.1:port"])
def test_what_is_no_address_is_refused(address):
    pytest.importorskip("distributed")
    with pytest.raises(SsdpeError, match="not a scheduler's address"):
        Workers(scheduler=address)


def test_a_cluster_without_workers_is_reported():
    with loopback_cluster(0, False) as cluster, pytest.raises(SsdpeError, match="no workers"):
        Workers(scheduler=cluster.scheduler_address, patience_s=1.5)


def test_losing_the_last_worker_does_not_hang():
    with loopback_cluster(1, False) as cluster, Workers(None, cluster.scheduler_address, 1.5) as pool:
        cluster.scale(0)
        cluster.sync(cluster._correct_state)
        with pytest.raises(SsdpeError, match="no workers"):
            list(pool.map(partial(pow, 2), [3]))


def test_a_worker_with_another_version_is_refused(monkeypatch):
    monkeypatch.setattr(workers, "__version__", "0.0.1")
    with loopback_cluster(1, False) as cluster, pytest.raises(SsdpeError, match=r"version 0\.0\.1"):
        Workers(scheduler=cluster.scheduler_address)


def test_a_missing_dask_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(SsdpeError, match="pip install"):
        Workers(scheduler="unused")

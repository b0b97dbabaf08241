# SPDX-License-Identifier: GPL-3.0-or-later
import os
import signal
from contextlib import closing

import numpy as np
import pytest
from engine import Run, simulated
from gnuradio.ssdpe import SsdpeError
from gnuradio.ssdpe.api import read_ahead, replay
from gnuradio.ssdpe.api.arguments import Arguments
from gnuradio.ssdpe.api.replay import Collector, Replay
from gnuradio.ssdpe.api.samples import Samples
from gnuradio.ssdpe.frontend.stream import Stream
from gnuradio.ssdpe.gnss.systems import SYSTEMS
from gnuradio.ssdpe.numerics.blas import one_blas_thread
from gnuradio.ssdpe.numerics.threads import one_core
from gnuradio.ssdpe.receiver.solver_engine import SolverEngine
from hypothesis import given
from hypothesis import strategies as st


@pytest.fixture(scope="module")
def sky():
    return simulated(duration_s=1.0, systems=SYSTEMS, elevation_mask_deg=30)


@pytest.fixture
def children(monkeypatch):
    """Makes the solver fork even on one core, and lists its processes."""
    fork, made = os.fork, []
    monkeypatch.setattr(replay, "has_core_to_spare", lambda: True)
    monkeypatch.setattr(os, "fork", lambda: made.append(fork()) or made[-1])
    return made


def solve(sky, sink=Collector, **arguments):
    samples = Samples(sky.samples, sky.rate_hz)
    return Replay(samples, 0, len(sky.samples), Arguments(**arguments)).solve(sky.hints, sink)


def assert_gone(children):
    (child,) = children
    with pytest.raises(ChildProcessError):
        os.waitpid(child, os.WNOHANG)


@pytest.mark.parametrize("method", ["ss", "gs"])
def test_two_processes_give_the_rows_of_one_thread(sky, method, request):
    with one_core():
        alone = solve(sky, method=method)
    children = request.getfixturevalue("children")
    shared = solve(sky, method=method)
    assert sum(fix.fixed for fix in alone.fixes) > 45 and len(alone.statuses) >= 5
    assert (shared.fixes, shared.statuses) == (alone.fixes, alone.statuses)
    assert_gone(children)


def test_the_rows_are_those_of_the_plain_loop(sky):
    with one_blas_thread():
        assert solve(sky).fixes == Run(sky).rows


@pytest.mark.parametrize(
    ("fault", "text"),
    [(lambda: 1 / 0, "internal error .ZeroDivision"), (lambda: os.kill(os.getpid(), signal.SIGKILL), "died")],
)
def test_a_failing_solver_is_named_and_nothing_hangs(sky, children, monkeypatch, fault, text):
    usual = SolverEngine.solve
    monkeypatch.setattr(
        SolverEngine, "solve", lambda own, epoch: usual(own, epoch) if epoch.index < 9 else fault()
    )
    with pytest.raises(SsdpeError, match=text):
        solve(sky)
    assert_gone(children)


def test_ctrl_c_keeps_the_rows_so_far(sky, children):
    class Impatient(Collector):
        closed = False

        def add(self, fix, observations=None):
            super().add(fix)
            if len(self.fixes) == 10:
                for process in (*children, os.getpid()):
                    os.kill(process, signal.SIGINT)

        def close(self):
            self.closed = True

    sink = Impatient()
    with pytest.raises(KeyboardInterrupt):
        solve(sky, lambda: sink)
    assert sink.closed and 10 <= len(sink.fixes) < 20
    assert_gone(children)


@given(
    st.integers(0, 50), st.integers(1, 9000), st.lists(st.integers(1, 9000), min_size=1), st.integers(0, 5000)
)
def test_samples_in_use_survive_reading_ahead(first, epoch, wants, kept):
    samples, stream = np.arange(30_000).astype(np.complex64), Stream(1.0)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(read_ahead, "_LEAST_SAMPLES", 3000)
        ahead = read_ahead.ReadAhead(Samples(samples, 2e6), first, len(samples), epoch)
    with closing(ahead):
        for wanted in wants:
            if (start := first + stream.received) == len(samples):
                break
            stream.append(ahead.lend(stream, start, wanted))
            low = stream.received - stream.in_use
            assert 0 < first + stream.received - start <= wanted
            held = stream.window(stream.stretches[0], low, stream.received)
            assert np.array_equal(held, samples[first + low : first + stream.received])
            stream.release(stream.received - kept)

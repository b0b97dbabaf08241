# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs source, receiver and sink as one flowgraph, for the command and the studies."""

import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

from gnuradio import gr

from ..acquisition.hints import Hints
from ..api.passes import Pass, passes
from ..gnss.errors import SsdpeError
from ..gnss.results import Fix, Status
from ..receiver.feeding import Feeder
from .failure import describe, guarded
from .message_sink import MessageSink
from .messages import Pmt, decode_fix, decode_status
from .pvt_sink import pvt_sink
from .ssdpe_receiver import ssdpe_receiver

_POLL_S = 0.05


class FixCollector(MessageSink):
    """Keeps every fix and status in memory."""

    def __init__(self) -> None:
        super().__init__("fix_collector", {"status": self._on_status, "pvt": self._on_pvt})
        self.fixes: list[Fix] = []
        self.statuses: list[Status] = []
        self.keep_alive()

    def discard(self) -> None:
        """Nothing was written."""

    @guarded
    def _on_pvt(self, message: Pmt) -> None:
        self.fixes.append(decode_fix(message))

    @guarded
    def _on_status(self, message: Pmt) -> None:
        self.statuses.append(decode_status(message))


Sink = TypeVar("Sink", FixCollector, pvt_sink)


@contextmanager
def _interruption() -> Iterator[threading.Event]:
    """Turns Ctrl-C and SIGTERM into an event, so that the flowgraph can be stopped in good order."""
    event = threading.Event()
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = [signal.signal(number, lambda *_: event.set()) for number in numbers]
    try:
        yield event
    finally:
        for number, handler in zip(numbers, before):
            signal.signal(number, handler)


def run_flowgraph(
    source: Any, receiver: ssdpe_receiver, sink: MessageSink, watch: Callable[[], object] = lambda: None
) -> None:
    """Until the samples end or `watch`, called often, returns True.

    Raises a block's error as SsdpeError, and KeyboardInterrupt once the files are closed.
    """
    blocks = [block for block in (source, receiver, sink) if hasattr(block, "claim_errors")]
    for block in blocks:
        block.claim_errors()
    graph = gr.top_block("ssdpe", catch_exceptions=False)
    graph.connect(source, receiver)
    for port in ("pvt", "status"):
        graph.msg_connect(receiver, port, sink, port)
    with _interruption() as interrupted:
        graph.start()
        waiter = threading.Thread(target=graph.wait, daemon=True)
        waiter.start()
        try:
            while waiter.is_alive() and not (
                interrupted.is_set() or watch() or any(block.error for block in blocks)
            ):
                waiter.join(_POLL_S)
        finally:
            graph.stop()
            waiter.join()
    for block in blocks:
        if block.error:
            raise SsdpeError(describe(block.error)) from block.error
    if interrupted.is_set():
        raise KeyboardInterrupt


def make_receiver(arguments: Mapping[str, Any], hints: Hints) -> ssdpe_receiver:
    """`hints` can say more than the block's own arguments: how good they are."""
    receiver = ssdpe_receiver(**arguments)
    feeder_of(receiver).hints = hints
    receiver._solver.logbook = None  # the command has its own summary
    return receiver


def feeder_of(receiver: ssdpe_receiver) -> Feeder:
    return receiver._correlator._feeder


def solve_recording(
    make_source: Callable[[], Any],
    arguments: Mapping[str, Any],
    hints: Hints,
    make_sink: Callable[[], Sink],
    watch: Callable[[Sink], None] = lambda _: None,
) -> Sink:
    """After a cold start, goes back with what it has learnt, so that fixes begin at the first epoch."""

    def has_learnt(each: Pass, sink: Sink) -> bool:
        watch(sink)
        return each.learnt() is not None

    for each in passes(hints):
        source, receiver, sink = make_source(), make_receiver(arguments, each.hints), make_sink()
        each.follow(feeder_of(receiver), sink.discard)
        run_flowgraph(source, receiver, sink, partial(has_learnt, each, sink))
    return sink


def learn_hints(source: Any, arguments: Mapping[str, Any], hints: Hints) -> Hints | None:
    """Run until the first fix. Gives better hints if that fix had to wait for the navigation message."""
    first, receiver, sink = Pass(hints), make_receiver(arguments, hints), pvt_sink()
    first.follow(feeder_of(receiver))
    run_flowgraph(source, receiver, sink, lambda: first.learnt() if first.is_void else sink.summary.fixes)
    return first.learnt(ended=True)

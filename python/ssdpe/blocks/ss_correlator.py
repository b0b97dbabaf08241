# SPDX-License-Identifier: GPL-3.0-or-later
"""The block that turns samples into correlation values."""

import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack

import numpy as np
from gnuradio import gr

from ..api.arguments import (
    Arguments,
    NavArgument,
    PlaceArgument,
    PointsArgument,
    PrnsArgument,
    SystemsArgument,
    TimeArgument,
)
from ..gnss.errors import SsdpeError
from ..navigation.epoch import Epoch
from ..numerics.arrays import ComplexArray
from ..numerics.blas import one_blas_thread
from ..numerics.compiling import last_compile_s
from ..receiver.feeding import Feeder, Tags
from ..receiver.live_feeding import SILENT, LiveFeeder
from . import messages
from .failure import WORK_DONE, Guarded, guarded
from .messages import Pmt, symbol
from .outlets import Outlets

_NAP_S = 2e-3
_TURNS = 40
_BATCH_SAMPLES = 1 << 19  # a call ends after so many, which gives the source room to go on meanwhile
_LAST_ANSWER_S = 20.0  # a solver that is silent for longer has been stopped
_LIVE_NAP_S = 2e-3
_LIVE_BUFFER_S = 0.25  # the source fills this while Python is busy elsewhere
_USUAL_RATE_HZ = 4e6


class ss_correlator(Guarded, gr.sync_block):
    """Correlates all satellites at the sampling points round the last fix, which it gets back on `pvt`.

    It publishes `bank` for ssdpe_solver and `caf` for gsdpe_solver. A second solver's `pvt` goes to `pace`.
    A `samp_rate` or `bandwidth` of 0 is taken from the source's tags. `nav`, `time` and `near` are hints.
    With `obs_interval_s`, the solver's `pvt` also carries observations for a RINEX file.
    """

    def __init__(
        self,
        samp_rate: float = 0.0,
        nav: NavArgument = "",
        time: TimeArgument = "",
        near: PlaceArgument = "",
        live: bool = False,
        *,
        alpha: int = 2,
        beta_m: float = 150.0,
        beta_mps: float = 15.0,
        points: PointsArgument = "",
        epoch_ms: float = 20.0,
        if_freq: float = 0.0,
        bandwidth: float = 0.0,
        shape: str = "measured",
        elevation_mask_deg: float = 5.0,
        exclude: PrnsArgument = "",
        reach_m: float = 0.0,
        ionosphere: str = "klobuchar",
        troposphere: str = "saastamoinen",
        systems: SystemsArgument = "",
        interference: str = "auto",
        obs_interval_s: float = 0.0,
    ) -> None:
        arguments = Arguments.of(locals())
        samp_rate, settings = arguments.rate_hz(), arguments.settings()
        if samp_rate:
            settings.check_rate(samp_rate)
        hints = arguments.hints()
        gr.sync_block.__init__(self, name="ss_correlator", in_sig=[np.complex64], out_sig=None)
        for port, handler in (("pvt", self._on_pvt), ("pace", self._on_pace), ("nav", self._on_nav)):
            self.message_port_register_in(symbol(port))
            self.set_msg_handler(symbol(port), handler)
        for port in ("bank", "caf"):
            self.message_port_register_out(symbol(port))
        self._feeder = (LiveFeeder if live else Feeder)(samp_rate, settings, hints, self._publish)
        self._encoder = messages.EpochEncoder()
        self._ports: list[str] = []
        self._outlets: Outlets | None = None
        self._worker: threading.Thread | None = None
        self._while_running = ExitStack()
        self._held = 0  # samples that the feeder has, but that are not consumed yet
        self._live_buffer = round(_LIVE_BUFFER_S * (samp_rate or _USUAL_RATE_HZ))
        if isinstance(self._feeder, LiveFeeder):
            from ..api.warm_up import warm_up

            self._feeder.on_silence = lambda: gr.logger("ss_correlator").warn(f"the source {SILENT}")
            warm_up()
            self._ask_for_buffer()
        self.keep_alive()

    def _ask_for_buffer(self) -> None:
        """GNU Radio makes the source's buffer twice this multiple, which `start` then takes back."""
        self.set_output_multiple(self._live_buffer // 2)

    @guarded
    def _on_pvt(self, message: Pmt) -> None:
        self._feeder.answer(messages.decode_steering(message))

    @guarded
    def _on_pace(self, message: Pmt) -> None:
        self._feeder.pace(messages.decode_steering(message))

    @guarded
    def _on_nav(self, message: Pmt) -> None:
        self._feeder.give(messages.decode_navigation(message))

    def _publish(self, epoch: Epoch) -> None:
        if not self._ports:
            raise SsdpeError("no solver listens: wire bank to ssdpe_solver, or caf to gsdpe_solver")
        for port in self._ports:
            message = self._encoder.encode(epoch, with_curves=port == "caf")
            if self._outlets:
                self._outlets.publish(port, message)
            else:
                self.message_port_pub(symbol(port), message)

    def start(self) -> bool:
        self._while_running.enter_context(one_blas_thread())
        self._ports = [port for port in ("bank", "caf") if messages.is_wired(self, port)]
        if isinstance(self._feeder, LiveFeeder):
            self.set_output_multiple(1)
            self._feeder.running, self._held = True, 0
            self._worker = threading.Thread(target=self._run_live, args=[self._feeder], daemon=True)
            self._worker.start()
        else:
            self._outlets = Outlets(self, self._ports)
        return True

    @guarded
    def _run_live(self, feeder: LiveFeeder) -> None:
        feeder.run()

    def stop(self) -> bool:
        if isinstance(self._feeder, LiveFeeder) and self._worker:
            self._feeder.stop()
            self._worker.join()
            self._ask_for_buffer()
        if self._outlets:
            self._give_back()
            ended = self.detail().done()
            if ended:
                self._work_off()
            self._outlets.close(ended)
            self._outlets = None
        self._while_running.close()
        self.release()
        return True

    def _give_back(self) -> None:
        """The input buffer may not outlast `stop`."""
        if self._feeder.engine:
            self._feeder.engine.stream.give_back()
        if self._held > 1:
            self.consume(0, self._held - 1)
            self._held = 1

    @guarded
    def _work_off(self) -> None:
        """Publish the epochs that waited for samples beyond the stream's end, which need not be tagged."""
        feeder, engine = self._feeder, self._feeder.engine
        if engine is None or engine.finished:
            return
        engine.stream.close()
        progress, since_s = None, 0.0
        while not feeder.solver_failed and self._work_through(np.empty(0, np.complex64), feeder):
            if progress != (engine.published, engine.unanswered):
                progress, since_s = (engine.published, engine.unanswered), time.monotonic()
            elif time.monotonic() - max(since_s, last_compile_s()) > _LAST_ANSWER_S:
                return

    def _next_piece(self, samples: ComplexArray, most: int) -> tuple[ComplexArray, Tags]:
        """The samples after those held, up to the next tag; and the first one's tags."""
        first, count = self.nitems_read(0) + self._held, min(len(samples) - self._held, most)
        tags = {}
        for offset, key, value in messages.read_tags(self.get_tags_in_range(0, first, first + count)):
            if offset == first:
                tags[key] = value
            else:
                count = min(count, offset - first)
        self._held += count
        return samples[self._held - count : self._held], tags

    @guarded
    def work(self, input_items: Sequence[ComplexArray], output_items: Sequence[ComplexArray]) -> int:
        samples, feeder = input_items[0], self._feeder
        if feeder.solver_failed:
            return WORK_DONE
        if isinstance(feeder, LiveFeeder):  # it copies the samples, and its engine belongs to another thread
            busy, lent = self._work_live(samples, feeder), 0
        else:
            busy = self._work_through(samples, feeder)
            lent = self._still_lent(busy)
        # GNU Radio ends this block once the last sample is consumed, so one is kept while there is work.
        consumed = min(self._held - lent, len(samples) - busy)
        self._held -= consumed
        return consumed

    def _still_lent(self, busy: bool) -> int:
        """Samples that are read where they lie, and so stay unconsumed.

        If more are wanted and none can be consumed they are copied, or GNU Radio would not wait for more.
        """
        engine = self._feeder.engine
        if not (engine and engine.stream.is_borrowing):
            return 0
        if busy or engine.stream.in_use < self._held:
            return engine.stream.in_use
        engine.stream.give_back()
        return 0

    def _work_live(self, samples: ComplexArray, feeder: LiveFeeder) -> bool:
        while self._held < len(samples):
            feeder.offer(*self._next_piece(samples, len(samples)))
        return feeder.is_busy(_LIVE_NAP_S)

    def _work_through(self, samples: ComplexArray, feeder: Feeder) -> bool:
        """A few epochs a call. Handlers run only between calls, so answers are fetched here too."""
        for _ in range(_TURNS):
            engine = feeder.engine
            if engine and feeder.step():
                self._fetch_answers()
                if self._held - engine.stream.in_use >= _BATCH_SAMPLES:
                    return True
                continue
            wanted = engine.wanted if engine else 1
            if wanted and self._held < len(samples):
                if engine:
                    engine.stream.borrow(samples, self._held)
                feeder.put(*self._next_piece(samples, wanted))
            elif engine and (feeder.awaits_answers or not (wanted or engine.finished)):
                messages.answered.clear()
                if not self._fetch_answers() and not messages.answered.wait(_NAP_S):
                    return True
            else:
                return False
        return True

    def _fetch_answers(self) -> bool:
        fetched = False
        for port, take in (("pvt", self._feeder.answer), ("pace", self._feeder.pace)):
            while (message := self.delete_head_nowait(symbol(port))) is not None:
                take(messages.decode_steering(message))
                fetched = True
        return fetched

# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes fixes to result files."""

import atexit

from gnuradio import gr

from ..gnss.place import Place
from ..io.results.files import PathName, PathNames, ResultFiles
from .failure import Guarded, guarded
from .messages import Pmt, decode_fix, decode_status, symbol


class pvt_sink(Guarded, gr.basic_block):
    """Writes `pvt` messages to each of `paths`, in the format of its suffix, and keeps their `summary`.

    The optional `status` input adds satellites and notes to NMEA and HTML. `truth` is a CSV file or
    LAT,LON,HEIGHT. With `live`, CSV and NMEA can be followed as they grow. No path may be one of `inputs`.
    """

    def __init__(
        self,
        paths: PathNames = "",
        truth: PathName | Place | None = "",
        label: str = "",
        live: bool = False,
        *,
        inputs: PathNames = (),
    ) -> None:
        gr.basic_block.__init__(self, name="pvt_sink", in_sig=None, out_sig=None)
        self._files = ResultFiles(paths, inputs=inputs, truth=truth, label=label, live=live)
        self.summary = self._files.summary
        self._handlers = {"status": self._on_status, "pvt": self._on_pvt}
        for port, handler in self._handlers.items():
            self.message_port_register_in(symbol(port))
            self.set_msg_handler(symbol(port), handler)
        self.keep_alive()

    def discard(self) -> None:
        """Write nothing more to the paths. May be called before or during a run."""
        self._files.discard()

    @guarded
    def _on_pvt(self, message: Pmt) -> None:
        self._files.add(decode_fix(message))

    @guarded
    def _on_status(self, message: Pmt) -> None:
        self._files.add_status(decode_status(message))

    def start(self) -> bool:
        atexit.register(self._close)  # for a program that ends without waiting for its flowgraph
        return True

    def stop(self) -> bool:
        for port, handler in self._handlers.items():
            while (message := self.delete_head_nowait(symbol(port))) is not None:
                handler(message)
        self._close()
        atexit.unregister(self._close)
        self.release()
        return True

    def _close(self) -> None:
        try:
            self._files.close()
        except Exception as error:
            self.fail(error)

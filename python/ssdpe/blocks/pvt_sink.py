# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes fixes to result files."""

import atexit

from ..gnss.place import Place
from ..io.results.files import PathName, PathNames, ResultFiles
from .failure import guarded
from .message_sink import MessageSink
from .messages import Pmt, decode_fix, decode_status


class pvt_sink(MessageSink):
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
        super().__init__("pvt_sink", {"status": self._on_status, "pvt": self._on_pvt})
        self._files = ResultFiles(paths, inputs=inputs, truth=truth, label=label, live=live)
        self.summary = self._files.summary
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
        super().stop()
        self._close()
        atexit.unregister(self._close)
        return True

    def _close(self) -> None:
        try:
            self._files.close()
        except Exception as error:
            self.fail(error)

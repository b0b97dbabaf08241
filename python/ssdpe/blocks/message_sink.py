# SPDX-License-Identifier: GPL-3.0-or-later
"""What the blocks that only take in messages have in common."""

from collections.abc import Callable, Iterator

from gnuradio import gr

from .failure import Guarded
from .messages import Pmt, symbol


class MessageSink(Guarded, gr.basic_block):
    """A block with a message input for each of `handlers`, which see every message that was queued."""

    def __init__(self, name: str, handlers: dict[str, Callable[[Pmt], None]]) -> None:
        gr.basic_block.__init__(self, name=name, in_sig=None, out_sig=None)
        self._handlers = handlers
        for port, handler in handlers.items():
            self.message_port_register_in(symbol(port))
            self.set_msg_handler(symbol(port), handler)

    def queued(self, port: str) -> Iterator[Pmt]:
        """Takes the messages that wait at an input."""
        while (message := self.delete_head_nowait(symbol(port))) is not None:
            yield message

    def stop(self) -> bool:
        """GNU Radio leaves behind what is still queued."""
        for port, handler in self._handlers.items():
            for message in self.queued(port):
                handler(message)
        self.release()
        return True

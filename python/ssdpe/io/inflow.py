# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a pipe from the moment the program starts, and tells a radio from a replay by its pace."""

import os
import select
import stat
import threading
from contextlib import suppress

_TRIAL_S = 8.0  # of signal; more than a radio's program can have saved up while ours started
_MOST_HELD_BYTES = 1 << 27
_KEPT_S = 2.0
_LOOK_S = 0.5
_REPLAY_PACE = 1.5  # times real time
_READ_BYTES = 1 << 20


def _enlarge(pipe: int) -> None:
    """Each read waits for the GIL, so reads must be large. Only Linux can do this, and only for a pipe."""
    with suppress(ImportError, AttributeError, OSError):
        import fcntl

        fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, _READ_BYTES)


class Inflow:
    """Between `is_replay` and `keep_all`, it holds only a radio's newest seconds. Otherwise it loses nothing.

    Bytes are dropped and taken in multiples of `group_bytes`.
    """

    def __init__(self, descriptor: int, bytes_per_s: float, group_bytes: int) -> None:
        self.dropped_bytes = 0
        self.ended = False
        self.error: OSError | None = None
        self._descriptor, self._group_bytes = descriptor, group_bytes
        self._bytes_per_s = bytes_per_s
        self._most_bytes = min(round(_TRIAL_S * bytes_per_s), _MOST_HELD_BYTES)
        self._drops = False
        self._held = bytearray()
        self._changed = threading.Condition()
        _enlarge(descriptor)
        threading.Thread(target=self._read, daemon=True).start()

    def is_replay(self, patience_s: float) -> bool | None:
        """Whether the input is a replay, which can wait for us. None if nothing came."""
        look_s = min(_LOOK_S, self._most_bytes / self._bytes_per_s / 4)
        with self._changed:
            self._changed.wait_for(lambda: self._held or self.ended, patience_s)
            if not self._held:
                return None
            if stat.S_ISREG(os.fstat(self._descriptor).st_mode):
                return True
            while True:
                before = len(self._held)
                if self._changed.wait_for(lambda: self.ended or len(self._held) > self._most_bytes, look_s):
                    return True
                if len(self._held) - before < _REPLAY_PACE * look_s * self._bytes_per_s:
                    self._drops = True
                    return False

    def keep_all(self) -> None:
        """From now on `dropped_bytes` stands."""
        with self._changed:
            self._drops = False

    def take(self, most_bytes: int, patience_s: float) -> tuple[bytearray, bool]:
        """Whole groups, and whether they are the last. Only the last may end in a part of a group.

        A group is kept back until more follows, so that the end never comes without bytes to carry it.
        """
        group = self._group_bytes
        with self._changed:
            self._changed.wait_for(lambda: len(self._held) >= 2 * group or self.ended, patience_s)
            last = self.ended and len(self._held) <= most_bytes
            count = (
                len(self._held) if last else max(min(most_bytes, len(self._held) - group), 0) // group * group
            )
            taken = self._held[:count]
            del self._held[:count]
            self._changed.notify_all()
        return taken, last

    def _read(self) -> None:
        try:
            while data := self._next_bytes():
                self._add(data)
        except OSError as error:
            self.error = error
        with self._changed:
            self.ended = True
            self._changed.notify_all()

    def _next_bytes(self) -> bytes:
        while True:
            try:
                return os.read(self._descriptor, _READ_BYTES)
            except BlockingIOError:  # the writer shares the descriptor's flags
                select.select([self._descriptor], [], [])

    def _add(self, data: bytes) -> None:
        with self._changed:
            self._held += data
            excess = len(self._held) - min(round(_KEPT_S * self._bytes_per_s), self._most_bytes)
            if self._drops and excess > 0:
                excess += -excess % self._group_bytes
                del self._held[:excess]
                self.dropped_bytes += excess
            self._changed.notify_all()
            self._changed.wait_for(lambda: len(self._held) <= self._most_bytes)

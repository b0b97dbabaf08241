# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a pipe from the moment the program starts, and tells a radio from a replay by its pace."""

import fcntl
import os
import select
import stat
import threading
import time
from contextlib import suppress

_HELD_S = 3.0
_MOST_HELD_BYTES = 1 << 26
_READ_BYTES = 1 << 20
_REPLAY_PACE = 2.0  # times real time


class Inflow:
    """Until `keep_all`, it holds only the newest few seconds of a radio. A replay is made to wait.

    Bytes are dropped and taken in multiples of `group_bytes`.
    """

    def __init__(self, descriptor: int, bytes_per_s: float, group_bytes: int) -> None:
        self.dropped_bytes = 0
        self.ended = False
        self.error: OSError | None = None
        self._descriptor, self._group_bytes = descriptor, group_bytes
        self._most_bytes = min(round(_HELD_S * bytes_per_s), _MOST_HELD_BYTES)
        self._trial_s = self._most_bytes / bytes_per_s / _REPLAY_PACE
        self._is_replay = stat.S_ISREG(os.fstat(descriptor).st_mode)
        self._keeps_all = False
        self._began_s: float | None = None
        self._held = bytearray()
        self._changed = threading.Condition()
        with suppress(OSError, AttributeError):  # each read waits for the GIL, so reads must be large
            fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, _READ_BYTES)
        threading.Thread(target=self._read, daemon=True).start()

    def is_replay(self, patience_s: float) -> bool | None:
        """Whether the input is a replay, which can wait for us. None if nothing came."""
        with self._changed:
            self._changed.wait_for(lambda: self._held or self.ended, patience_s)
            if self._began_s is None:
                return None
            left_s = self._began_s + self._trial_s - time.monotonic()
            self._changed.wait_for(lambda: self._is_replay or self.ended, max(left_s, 0))
            return self._is_replay or self.ended

    def keep_all(self) -> None:
        """From now on `dropped_bytes` stands."""
        with self._changed:
            self._keeps_all = True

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
            self._began_s = self._began_s or time.monotonic()
            self._held += data
            excess = len(self._held) - self._most_bytes
            if excess > 0 and not self._keeps_all:
                self._is_replay |= time.monotonic() - self._began_s < self._trial_s
                if not self._is_replay:
                    excess += -excess % self._group_bytes
                    del self._held[:excess]
                    self.dropped_bytes += excess
            self._changed.notify_all()
            self._changed.wait_for(lambda: len(self._held) <= self._most_bytes)

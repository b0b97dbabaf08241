# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells the user of a flowgraph or a Python program what the command's summary would."""

from collections.abc import Callable

from ..gnss.results import Status, describe_interference

_MOST_REMEMBERED = 100
_QUIET_S = 10.0  # of signal; a reason that comes and goes is not repeated sooner


class Logbook:
    """Logs each note, loss and kind of interference once, and the reason for no fix when it changes."""

    def __init__(self, warn: Callable[[str], object]) -> None:
        self._warn = warn
        self._reason = ""
        self._said_s: dict[str, float] = {}

    def add(self, status: Status) -> None:
        for text in (*status.notes, *(f"samples were lost, unannounced: {each}" for each in status.losses)):
            self._say(text, status.t_s, is_new=text not in self._said_s)
        for kind in dict.fromkeys(each.kind for each in status.interference):
            text = describe_interference([each for each in status.interference if each.kind == kind])
            self._say(f"interference: {text}", status.t_s, is_new=kind not in self._said_s, key=kind)
        if status.reason and status.reason != self._reason:
            text = f"no fix: {status.reason}"
            self._say(text, status.t_s, is_new=status.t_s - self._said_s.get(text, -_QUIET_S) >= _QUIET_S)
        self._reason = status.reason

    def _say(self, text: str, t_s: float, is_new: bool, key: str = "") -> None:
        if is_new:
            self._warn(text)
        self._said_s.pop(key or text, None)
        self._said_s[key or text] = t_s
        if len(self._said_s) > _MOST_REMEMBERED:
            del self._said_s[next(iter(self._said_s))]

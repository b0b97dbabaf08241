# SPDX-License-Identifier: GPL-3.0-or-later
"""The signals that a study can take. Each goes by the name of its system."""

from ..gnss.errors import SsdpeError
from ..gnss.signal import Signal
from ..gnss.systems import SYSTEMS, System

SIGNALS = {each.name: each.signal for each in SYSTEMS}


def parse_signal(signal: Signal | str) -> Signal:
    for name, known in SIGNALS.items():
        if signal == known or str(signal).strip().lower() in (name, known.name.lower()):
            return known
    raise SsdpeError(f"there is no signal {str(signal)[:20]!r}. Choose from {', '.join(SIGNALS)}.")


def system_of(signal: Signal) -> System:
    return next(each for each in SYSTEMS if each.signal == signal)

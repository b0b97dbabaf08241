# SPDX-License-Identifier: GPL-3.0-or-later
"""LNAV, the message of GPS and QZSS L1 C/A."""

from .. import Message
from .decoder import LnavCollector, QzssCollector, SubframeSync
from .encoder import as_broadcast, carries, qzss_subframe_bits, subframe_bits
from .layout import PREAMBLE, SUBFRAME_S

_PREAMBLE = tuple(map(int, f"{PREAMBLE:08b}"))

LNAV = Message(SubframeSync, LnavCollector, SUBFRAME_S, subframe_bits, as_broadcast, carries, _PREAMBLE)
QZSS_LNAV = Message(
    SubframeSync, QzssCollector, SUBFRAME_S, qzss_subframe_bits, as_broadcast, carries, _PREAMBLE
)

# SPDX-License-Identifier: GPL-3.0-or-later
"""LNAV, the message of L1 C/A."""

from .. import Message
from .decoder import LnavCollector, SubframeSync
from .encoder import as_broadcast, carries, subframe_bits
from .layout import SUBFRAME_S

LNAV = Message(SubframeSync, LnavCollector, SUBFRAME_S, subframe_bits, as_broadcast, carries)

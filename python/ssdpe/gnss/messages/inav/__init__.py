# SPDX-License-Identifier: GPL-3.0-or-later
"""I/NAV, the message of Galileo E1-B."""

from .. import Message
from .decoder import InavCollector, PageSync
from .encoder import as_broadcast, carries, part_symbols

INAV = Message(PageSync, InavCollector, 1, part_symbols, as_broadcast, carries)

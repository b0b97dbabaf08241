# SPDX-License-Identifier: GPL-3.0-or-later
"""A satellite system that does not exist: twice the chip rate of GPS, and codes of 2 ms."""

from functools import cache

import numpy as np
from gnuradio.ssdpe.gnss.messages.lnav import LNAV
from gnuradio.ssdpe.gnss.signal import Component, Signal
from gnuradio.ssdpe.gnss.systems import System


@cache
def random_code(number):
    return np.random.default_rng(number).choice(np.float32([1, -1]), 4092)


SIGNAL = Signal("Made-up L1", 1575.42e6, 2.046e6, 4092, 10, Component(random_code))
MADE_UP = System("made_up", "Made-up", "X", range(1, 31), 500, SIGNAL, "made_up", LNAV)

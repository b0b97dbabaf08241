# SPDX-License-Identifier: GPL-3.0-or-later
"""The codes of Galileo E1, from the Galileo OS SIS ICD, issue 2.0.

The primary codes (Annex C) follow no rule. galileo_e1.bin has 1023 bytes for each of E01 to E36: the 4092
chips of E1-B and then those of E1-C, the first chip in the top bit.
"""

from functools import cache
from pathlib import Path

import numpy as np

from ...numerics.arrays import FloatArray
from . import levels

_CS25 = levels([int(bit) for bit in f"{0x380AD90 >> 3:025b}"])


@cache
def _both_codes(number: int) -> FloatArray:
    packed = np.fromfile(Path(__file__).with_name("galileo_e1.bin"), np.uint8).reshape(-1, 1023)
    return levels(np.unpackbits(packed[number - 1]).reshape(2, -1))


def data_code(number: int) -> FloatArray:
    return _both_codes(number)[0]


def pilot_code(number: int) -> FloatArray:
    return _both_codes(number)[1]


def secondary_code(number: int) -> FloatArray:
    """CS25, which all satellites share."""
    return _CS25

# SPDX-License-Identifier: GPL-3.0-or-later
"""Ranging codes, made when they are first asked for, by a satellite's number within its system."""

import numpy as np
from numpy.typing import ArrayLike

from ...numerics.arrays import FloatArray


def levels(bits: ArrayLike) -> FloatArray:
    """Logic 0 as +1 and logic 1 as -1. Read-only, because codes are cached."""
    chips: FloatArray = 1 - 2 * np.asarray(bits, np.float32)
    chips.flags.writeable = False
    return chips

# SPDX-License-Identifier: GPL-3.0-or-later
"""What defines a ranging signal: carrier, chip rate, codes and spectrum."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from .arrays import FloatArray
from .constants import SPEED_OF_LIGHT_MPS

# Delay of the G2 sequence in chips for PRN 1 to 32 (IS-GPS-200, table 3-Ia).
_G2_DELAYS = (
    5, 6, 7, 8, 17, 18, 139, 140, 141, 251, 252, 254, 255, 256, 257, 258,
    469, 470, 471, 472, 473, 474, 509, 512, 513, 514, 515, 516, 859, 860, 861, 862,
)  # fmt: skip


@dataclass(frozen=True)
class Signal:
    """One ranging signal. `code(prn)` gives its chips as float32 +1 and -1."""

    name: str
    carrier_hz: float
    chip_rate_hz: float
    code_length: int
    periods_per_bit: int
    prns: tuple[int, ...]
    code: Callable[[int], FloatArray]

    @property
    def wavelength_m(self) -> float:
        return SPEED_OF_LIGHT_MPS / self.carrier_hz

    @property
    def chip_m(self) -> float:
        return SPEED_OF_LIGHT_MPS / self.chip_rate_hz

    @property
    def period_s(self) -> float:
        return self.code_length / self.chip_rate_hz

    @property
    def period_m(self) -> float:
        return self.period_s * SPEED_OF_LIGHT_MPS

    @property
    def bit_s(self) -> float:
        return self.period_s * self.periods_per_bit

    def power_spectrum(self, cycles_per_chip: FloatArray) -> FloatArray:
        """Spectrum of rectangular chips; its transform is the correlation triangle."""
        return np.sinc(cycles_per_chip) ** 2


@cache
def _shift_register_output(taps: tuple[int, ...]) -> FloatArray:
    stages = [1] * 10
    output = []
    for _ in range(1023):
        output.append(1 - 2 * stages[9])
        stages = [sum(stages[tap - 1] for tap in taps) % 2, *stages[:9]]
    return np.array(output, np.float32)


@cache
def ca_code(prn: int) -> FloatArray:
    """The C/A Gold code of a satellite; logic 0 is +1."""
    g1 = _shift_register_output((3, 10))
    g2 = _shift_register_output((2, 3, 6, 8, 9, 10))
    code = g1 * np.roll(g2, _G2_DELAYS[prn - 1])
    code.flags.writeable = False
    return code


GPS_L1CA = Signal("GPS L1 C/A", 1575.42e6, 1.023e6, 1023, 20, tuple(range(1, 33)), ca_code)

# SPDX-License-Identifier: GPL-3.0-or-later
"""What defines a ranging signal: carrier, chip rate, codes and spectrum."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..numerics.arrays import ComplexArray, FloatArray
from .constants import SPEED_OF_LIGHT_MPS

# Delay of the G2 sequence in chips for PRN 1 to 32 (IS-GPS-200, table 3-Ia).
_G2_DELAYS = (
    5, 6, 7, 8, 17, 18, 139, 140, 141, 251, 252, 254, 255, 256, 257, 258,
    469, 470, 471, 472, 473, 474, 509, 512, 513, 514, 515, 516, 859, 860, 861, 862,
)  # fmt: skip


@dataclass(frozen=True)
class Component:
    """A ranging code. `code` and `secondary` give float32 ±1 for a satellite's number within its system."""

    code: Callable[[int], FloatArray]
    amplitude: complex = 1  # its share of the signal, as a replica made of `Signal.chip` sees it
    secondary: Callable[[int], FloatArray] | None = None  # one chip for each code period


@dataclass(frozen=True)
class Signal:
    """One ranging signal: a component that carries the message's symbols, and perhaps a pilot without."""

    name: str
    carrier_hz: float
    chip_rate_hz: float
    code_length: int
    periods_per_bit: int
    data: Component
    pilot: Component | None = None
    chip: tuple[float, ...] = (1.0,)  # one chip's waveform in equal parts: (1,) is BPSK, (1, -1) is BOC(1,1)

    @property
    def components(self) -> tuple[Component, ...]:
        return (self.data, self.pilot) if self.pilot else (self.data,)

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
    def period_ms(self) -> int:
        """The receiver counts in milliseconds, so a code must last a whole number of them."""
        return round(self.period_s * 1e3)

    @property
    def chips_per_ms(self) -> int:
        return self.code_length // self.period_ms

    @property
    def bit_ms(self) -> int:
        return self.period_ms * self.periods_per_bit

    @property
    def bit_s(self) -> float:
        return self.period_s * self.periods_per_bit

    def chip_spectrum(self, cycles_per_chip: FloatArray) -> ComplexArray:
        """Fourier transform of one chip's waveform, with time counted from the middle of the chip."""
        parts = len(self.chip)
        middles = (np.arange(parts) + 0.5) / parts - 0.5
        turns = np.exp(-2j * np.pi * np.multiply.outer(cycles_per_chip, middles))
        return np.sinc(cycles_per_chip / parts) * (turns * self.chip).mean(-1)

    def power_spectrum(self, cycles_per_chip: FloatArray) -> FloatArray:
        """Of a long random code; its transform is the correlation peak."""
        return np.abs(self.chip_spectrum(cycles_per_chip)) ** 2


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


GPS_L1CA = Signal("GPS L1 C/A", 1575.42e6, 1.023e6, 1023, 20, Component(ca_code))

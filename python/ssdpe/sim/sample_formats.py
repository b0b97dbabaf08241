# SPDX-License-Identifier: GPL-3.0-or-later
"""From the simulator's samples, whose components have an RMS of 1, to the bytes of a recording."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..gnss.signal import GPS_L1CA
from ..numerics.arrays import ComplexArray, FloatArray, kernel
from .front_end import QUANTISER_STEPS
from .scenario import Scenario

# Type, RMS in counts, and the value that stands for zero.
_INTEGERS = {
    "ci16": ("<i2", 2048.0, 0.0),
    "ci8": ("i1", 24.0, 0.0),
    "cu8": ("u1", 24.0, 127.5),
    "ri8": ("i1", 24.0, 0.0),
}


def samples_per_word(format: str, bits: int | None) -> int:
    """A recording holds a whole number of these."""
    if format == "ls3w" and bits:
        return 32 // bits
    return 4 if format == "ci1" else 1


def encode_samples(samples: ComplexArray, format: str, bits: int | None) -> NDArray[Any]:
    """An array whose memory is the file's content. `bits` is that of I or Q, and matters to ls3w."""
    values = samples.real if format == "ri8" else samples.view(np.float32)
    if format == "cf32":
        return values.astype("<f4", copy=False)
    if format == "ci1":
        return np.packbits(values > 0)
    if format == "ls3w" and bits:
        return _labsat_words(values, bits, QUANTISER_STEPS[bits]).astype("<u8", copy=False)
    dtype, rms, zero = _INTEGERS[format]
    limits = np.iinfo(dtype)
    scaled = values * np.float32(rms) + np.float32(zero)
    return np.clip(np.rint(scaled, out=scaled), limits.min, limits.max, out=scaled).astype(dtype)


@kernel
def _labsat_words(values: FloatArray, bits: int, step: float) -> NDArray[np.uint64]:
    """Two's complement codes of quantised I and Q, the earliest highest, below any spare bits."""
    per_word, per_step = 32 // bits * 2, np.float32(1 / step)
    codes = np.empty(len(values), np.uint8)
    for k in range(len(values)):
        codes[k] = np.int32(np.floor(values[k] * per_step)) & (1 << bits) - 1
    words = np.empty(len(values) // per_word, np.uint64)
    for index in range(len(words)):
        word, own = np.uint64(0), codes[index * per_word :]
        for k in range(per_word):
            word |= np.uint64(own[k]) << np.uint64((per_word - 1 - k) * bits)
        words[index] = word
    return words


def labsat_ini(scenario: Scenario) -> str:
    """The settings file that goes beside a one-channel .LS3W file."""
    bits = scenario.bits or 0
    return (
        "#LabSat 3 Wideband configuration file, written by ssdpe simulate\n"
        f"[config]\nOSC=TCXO\nSMP={scenario.rate_hz:.15g}\nQUA={bits}\nCHN=1\nSFT={2 * bits}\n\n"
        f"[channel A]\nCFA={GPS_L1CA.carrier_hz - scenario.centre_hz:.15g}\n"
        # BWA is centred on CFA, so it is stated as reaching to the far edge of the band round L1.
        f"BWA={scenario.filter_hz + 2 * abs(scenario.centre_hz):.0f}\n"
    )

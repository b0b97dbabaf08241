# SPDX-License-Identifier: GPL-3.0-or-later
"""Which type of number the bytes of a bare file look like.

Samples are mostly Gaussian noise, so the right type is the one under which a Gaussian describes the bytes
in the fewest bits. Floats give themselves away by their exponents, and come before all else.
"""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..io.files import file_size, read_part
from ..numerics.arrays import FloatArray

PACKED_BITS = 7.6  # packed samples fill their bytes, so no plain type does better than this on them

_TYPES = ("i8", "u8", "i16", "f32", "i16_be", "u16", "u16_be", "f32_be", "i32", "i32_be", "f64", "f64_be")
_PIECES, _PIECE_BYTES = 8, 8192
_FLAT = 1.3  # commonest level over rarest; the usual gain of a 2-bit front end gives 2, and 4 bits give more


@dataclass(frozen=True)
class TypeFit:
    name: str  # a --format without its c or r
    bits_per_byte: float
    kurtosis: float = math.inf


def _some_bytes(path: Path, header_bytes: int) -> bytes:
    """Pieces that hold one value, as in a dropout, are left out."""
    size = file_size(path) - header_bytes
    offsets = sorted({header_bytes + size * (2 * n + 1) // (2 * _PIECES) // 16 * 16 for n in range(_PIECES)})
    pieces = (read_part(path, offset, _PIECE_BYTES) for offset in offsets)
    return b"".join(piece[: len(piece) // 16 * 16] for piece in pieces if piece[16:] != piece[:-16])


def has_flat_levels(path: Path, header_bytes: int, bits: int) -> bool:
    """Whether packed values of 2 or 4 bits would take all levels about equally often, as noise does not."""
    data = np.frombuffer(_some_bytes(path, header_bytes), np.uint8)
    values = data[:, None] >> np.arange(0, 8, bits, dtype=np.uint8) & (2**bits - 1)
    counts = np.bincount(values.ravel(), minlength=2**bits)
    return bool(counts.max() < _FLAT * counts.min())


def fit_types(path: Path, header_bytes: int = 0) -> list[TypeFit]:
    """Best first."""
    data = _some_bytes(path, header_bytes)
    if len(data) < _PIECE_BYTES:
        return []
    with np.errstate(all="ignore"):
        return sorted((_fit(name, data) for name in _TYPES), key=lambda fit: round(fit.bits_per_byte, 2))


def _fit(name: str, data: bytes) -> TypeFit:
    width = int(name[1:].removesuffix("_be")) // 8
    stored = np.frombuffer(data, f"{'>' if name.endswith('_be') else '<'}{name[0]}{width}")
    values = stored[np.isfinite(stored)].astype(float)
    sigma = float(values.std()) if len(values) else 0.0
    if not 0 < sigma < 1e15 or (name[0] == "f" and not _are_floats(stored)):
        return TypeFit(name, math.inf)
    squares = ((values - values.mean()) / sigma) ** 2
    kurtosis = float(squares @ squares) / len(squares)
    if name[0] == "f":
        return TypeFit(name, -math.inf, kurtosis)
    steps = np.diff(np.sort(stored.astype(stored.dtype.newbyteorder("=")), kind="stable").astype(np.int64))
    steps = steps[steps > 0]
    step = steps.min() if len(steps) < 256 else np.gcd.reduce(steps)  # few levels may be scaled and rounded
    return TypeFit(name, math.log2(max(sigma * math.sqrt(2 * math.pi * math.e) / step, 1)) / width, kurtosis)


def _are_floats(values: FloatArray) -> bool:
    """Other bytes, taken as floats, scatter over many octaves. Round doubles leave every other single 0."""
    sizes = np.abs(values[np.isfinite(values) & (values != 0)]).astype(float)
    if len(sizes) < len(values) / 8 or not values[::2].any():
        return False
    low, high = np.percentile(np.log2(sizes), [10, 90])
    return bool(low > -40 and high < 40 and high - low < 14)


def likelier_type(fits: list[TypeFit], format: str) -> str | None:
    """A --format that fits far better than the plain type `format`.

    The kurtosis tells a wrong type from hard clipping, which also looks narrow with the other signedness.
    """
    given = next((fit for fit in fits if fit.name == format[1:]), None)
    if given is None:
        return None
    best = fits[0]
    gap = 1.0 if best.name[1:] == given.name[1:] else 0.6
    clear = best.bits_per_byte < min(given.bits_per_byte - gap, PACKED_BITS) and best.kurtosis < 4.5
    return format[0] + best.name if clear else None

# SPDX-License-Identifier: GPL-3.0-or-later
"""Python values to and from the bytes of a serialised PMT.

Building or reading a PMT item by item costs several microseconds a call, and more than the solver
for a whole bank. Through these bytes it takes one call. Keys whose value is None are left out.
"""

import struct
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

_TRUE, _FALSE, _SYMBOL, _INT32, _DOUBLE, _, _NULL, _PAIR, _VECTOR, _DICT, _UNIFORM, _, _, _INT64 = range(14)
_F64, _C32 = 9, 10
_ITEMS: dict[int, np.dtype[Any]] = {_F64: np.dtype("<f8"), _C32: np.dtype("<c8")}
_NUMBERS = {_DOUBLE: struct.Struct(">d"), _INT32: struct.Struct(">i"), _INT64: struct.Struct(">q")}
_pack_double, _pack_long = struct.Struct(">Bd").pack, struct.Struct(">Bq").pack
_unpack_double = _NUMBERS[_DOUBLE].unpack_from
_ENTRY = bytes([_DICT, _PAIR, _SYMBOL])
_VECTOR_HEAD = struct.Struct(">BBIBx")


@lru_cache(1024)
def _symbol(text: str) -> bytes:
    data = text.encode(errors="replace")[:60000]
    return struct.pack(">BH", _SYMBOL, len(data)) + data


@lru_cache(256)
def _key(text: str) -> bytes:
    return bytes([_DICT, _PAIR]) + _symbol(text)


def _swapped(data: bytes, kind: int) -> NDArray[Any]:
    """Between our byte order and PMT's. In place, because a numpy copy would give up the GIL."""
    return np.frombuffer(bytearray(data), _ITEMS[kind]).byteswap(inplace=True)


def pack(value: Any) -> bytes:
    """Mappings and dataclasses become dictionaries, tuples vectors, and arrays flat f64 or c32 vectors."""
    if isinstance(value, float):
        return _pack_double(_DOUBLE, value)
    if isinstance(value, str):
        return _symbol(value)
    if isinstance(value, np.ndarray):
        kind = _C32 if value.dtype.kind == "c" else _F64
        return (
            _VECTOR_HEAD.pack(_UNIFORM, kind, value.size, 1)
            + _swapped(np.asarray(value, _ITEMS[kind]).tobytes(), kind).tobytes()
        )
    if isinstance(value, bool):
        return bytes([_TRUE if value else _FALSE])
    if isinstance(value, int):
        return _pack_long(_INT64, value)
    if isinstance(value, tuple):
        return struct.pack(">BI", _VECTOR, len(value)) + b"".join(map(pack, value))
    if isinstance(value, np.generic):
        return pack(value.item())
    items = value if isinstance(value, Mapping) else vars(value)
    parts: list[bytes] = []
    for key, item in items.items():
        if item is not None:  # most are floats, for which a call would cost more than the packing
            parts += _key(key), _pack_double(_DOUBLE, item) if type(item) is float else pack(item)
    return b"".join(parts) + bytes([_NULL])


def unpack(data: bytes) -> Any:
    """The inverse of `pack`. Any other kind of PMT raises ValueError."""
    return _unpack(data, 0)[0]


def _unpack(data: bytes, at: int) -> tuple[Any, int]:
    tag = data[at]
    if number := _NUMBERS.get(tag):
        return number.unpack_from(data, at + 1)[0], at + 1 + number.size
    if tag == _SYMBOL:
        end = at + 3 + (data[at + 1] << 8 | data[at + 2])
        return data[at + 3 : end].decode(errors="replace"), end
    if tag == _UNIFORM and data[at + 1] in _ITEMS:
        _, kind, count, padding = _VECTOR_HEAD.unpack_from(data, at)
        begin = at + 7 + padding
        end = begin + count * _ITEMS[kind].itemsize
        return _swapped(data[begin:end], kind), end
    if tag in (_DICT, _NULL):
        values = {}
        while data.startswith(_ENTRY, at):
            end = at + 5 + (data[at + 3] << 8 | data[at + 4])
            key = data[at + 5 : end].decode(errors="replace")
            if data[end] == _DOUBLE:
                values[key], at = _unpack_double(data, end + 1)[0], end + 9
            else:
                values[key], at = _unpack(data, end)
        if data[at] == _NULL:
            return values, at + 1
    if tag == _VECTOR:
        parts, end = [], at + 5
        for _ in range(_NUMBERS[_INT32].unpack_from(data, at + 1)[0]):
            part, end = _unpack(data, end)
            parts.append(part)
        return tuple(parts), end
    if tag in (_TRUE, _FALSE):
        return tag == _TRUE, at + 1
    raise ValueError(f"PMT type {tag} is not one that these blocks send")

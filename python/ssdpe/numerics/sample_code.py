# SPDX-License-Identifier: GPL-3.0-or-later
"""Vector code for passes over complex samples, whose alternating I and Q the compiler vectorises badly.

Each works on `count` samples from index `first` on. Nothing here checks bounds.
"""

from collections.abc import Iterator
from typing import Any

from numba import types

from .numba_internals import cgutils
from .vector_code import (
    INDEX,
    LANES,
    ZERO,
    accumulate,
    add_items,
    constant,
    shuffle,
    spread,
    times,
    vector_at,
    vector_code,
    weighted,
)


def _steps(builder: Any, count: Any, widths: tuple[int, ...]) -> Iterator[tuple[Any, int]]:
    """Emits a loop for each width, which takes as many steps as fit. Gives the step's offset and width."""
    done = count.type(0)
    for width in widths:
        steps = builder.sdiv(builder.sub(count, done), count.type(width))
        with cgutils.for_range(builder, steps) as loop:
            yield builder.add(done, builder.mul(loop.index, count.type(width))), width
        done = builder.add(done, builder.mul(steps, count.type(width)))


def _load(builder: Any, samples: Any, first: Any, offset: Any, lanes: int) -> Any:
    return builder.load(vector_at(builder, samples, builder.add(first, offset), lanes), align=4)


def _store(builder: Any, vector: Any, samples: Any, first: Any, offset: Any) -> None:
    lanes = vector.type.count // 2
    builder.store(vector, vector_at(builder, samples, builder.add(first, offset), lanes), align=4)


def _repeated(builder: Any, pair: Any, lanes: int) -> Any:
    vector = ZERO
    for part, value in enumerate(pair):
        vector = builder.insert_element(vector, value, INDEX(part))
    return shuffle(builder, vector, [0, 1] * lanes)


@vector_code(types.UniTuple(types.float32, 3))
def moments(builder: Any, samples: Any, first: Any, count: Any) -> Any:
    """The sums of I, of Q, and of I² + Q²."""
    widths = (2 * LANES, 1)  # twice a vector, so that an addition need not wait for the last
    totals = {
        width: [cgutils.alloca_once_value(builder, constant([0.0, 0.0], width)) for _ in range(2)]
        for width in widths
    }
    for offset, width in _steps(builder, count, widths):
        vector = _load(builder, samples, first, offset, width)
        sums, squares = totals[width]
        builder.store(builder.fadd(builder.load(sums), vector), sums)
        accumulate(builder, squares, vector, vector)
    parts = []
    for wide, narrow in zip(*totals.values()):
        item = builder.fadd(add_items(builder, builder.load(wide)), builder.load(narrow))
        parts += [builder.extract_element(item, INDEX(part)) for part in (0, 1)]
    return cgutils.pack_array(builder, [parts[0], parts[1], builder.fadd(parts[2], parts[3])])


@vector_code()
def subtract(builder: Any, samples: Any, first: Any, count: Any, dc: Any, signs: Any) -> None:
    """In place: the pair `dc` is taken off I and Q, and then they are multiplied by the pair `signs`."""
    for offset, width in _steps(builder, count, (LANES, 1)):
        vector = builder.fsub(_load(builder, samples, first, offset, width), _repeated(builder, dc, width))
        _store(builder, builder.fmul(vector, _repeated(builder, signs, width)), samples, first, offset)


@vector_code()
def subtract_and_turn(
    builder: Any, samples: Any, first: Any, count: Any, dc: Any, signs: Any, turn: Any, phasors: Any
) -> None:
    """Like `subtract`, but before the signs the nth is multiplied by phasors[n] and by complex(*turn)."""
    for offset, width in _steps(builder, count, (LANES, 1)):
        vector = builder.fsub(_load(builder, samples, first, offset, width), _repeated(builder, dc, width))
        vector = weighted(builder, vector, _load(builder, phasors, first.type(0), offset, width))
        vector = times(builder, vector, *(spread(builder, part, width) for part in turn))
        _store(builder, builder.fmul(vector, _repeated(builder, signs, width)), samples, first, offset)

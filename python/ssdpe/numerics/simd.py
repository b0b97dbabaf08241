# SPDX-License-Identifier: GPL-3.0-or-later
"""The inner loops, written as vector code.

They run for only a few vectors at a time, which the compiler's own vectoriser handles badly.
LLVM splits the 16-float vectors to fit whatever processor it compiles for. Nothing here checks bounds.
"""

from collections.abc import Callable
from functools import partial, reduce, wraps
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .arrays import ComplexArray, cpu_has

LANES = 8  # complex samples in a vector
CLASSES = 4  # with an even number of samples per chip, chips this far apart are whole vectors apart

_INDEX = ir.IntType(32)
_VECTOR = ir.VectorType(ir.FloatType(), 2 * LANES)
_ZERO = ir.Constant(_VECTOR, [0.0] * 2 * LANES)
_FUSE = ("contract",)


def _vector_code(result: Any = types.void) -> Callable[[Callable[..., Any]], Any]:
    """Makes a function that emits LLVM code callable from kernels, without its first argument, the builder.

    It gets arrays of 8-byte items as pointers to pairs of floats, and tuples as lists.
    """

    def decorate(emit: Callable[..., Any]) -> Any:
        def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            value = emit(builder, *map(partial(_unpacked, context, builder), signature.args, values))
            return context.get_dummy_value() if value is None else value

        @wraps(emit)
        def typed(_: Any, *kinds: Any) -> Any:
            return result(*(types.intp if isinstance(k, types.Integer) else k for k in kinds)), generate

        return intrinsic(typed)

    return decorate


def _unpacked(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        data = context.make_array(kind)(context, builder, value).data
        return builder.bitcast(data, ir.ArrayType(ir.FloatType(), 2).as_pointer())
    return cgutils.unpack_tuple(builder, value) if isinstance(kind, types.BaseTuple) else value


def _vector_at(builder: Any, items: Any, index: Any, vectors_on: int = 0) -> Any:
    index = builder.add(index, index.type(vectors_on * LANES))
    return builder.bitcast(builder.gep(items, [index]), _VECTOR.as_pointer())


def _load(builder: Any, items: Any, index: Any, vectors_on: int = 0) -> Any:
    return builder.load(_vector_at(builder, items, index, vectors_on), align=4)


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes))


def _spread(builder: Any, value: Any) -> Any:
    return _shuffle(builder, builder.insert_element(_ZERO, value, _INDEX(0)), [0] * 2 * LANES)


def _broadcast(builder: Any, item: Any, part: int) -> Any:
    return _spread(builder, builder.load(builder.gep(item, [_INDEX(0), _INDEX(part)])))


def _accumulate(builder: Any, total: Any, left: Any, right: Any) -> None:
    product = builder.fmul(left, right, flags=_FUSE)
    builder.store(builder.fadd(builder.load(total), product, flags=_FUSE), total)


def _combine(builder: Any, by_real: Any, by_imag: Any) -> Any:
    """by_real + 1j · by_imag."""
    swapped = _shuffle(builder, by_imag, [n ^ 1 for n in range(2 * LANES)])
    turned = builder.fmul(swapped, ir.Constant(_VECTOR, [-1.0, 1.0] * LANES), flags=_FUSE)
    return builder.fadd(by_real, turned, flags=_FUSE)


def _window_sum(vectors: int) -> Any:
    """out[at + j] = Σ gains[k] · items[first + k · step + j], k = begin, begin + CLASSES, … < end."""

    @_vector_code()
    def window_sum(
        builder: Any, items: Any, first: Any, step: Any, gains: Any, begin: Any, end: Any, out: Any, at: Any
    ) -> None:
        sums = [[cgutils.alloca_once_value(builder, _ZERO) for _ in "ri"] for _ in range(vectors)]
        with cgutils.for_range_slice(builder, begin, end, begin.type(CLASSES)) as (chip, _):
            parts = [_broadcast(builder, builder.gep(gains, [chip]), part) for part in (0, 1)]
            start = builder.add(first, builder.mul(chip, step))
            for v, pair in enumerate(sums):
                window = _load(builder, items, start, v)
                for total, part in zip(pair, parts):
                    _accumulate(builder, total, window, part)
        for v, pair in enumerate(sums):
            added = _combine(builder, *map(builder.load, pair))
            builder.store(added, _vector_at(builder, out, at, v), align=4)

    return window_sum


# Two sums for each vector must fit in the registers, or nearly.
MOST_VECTORS = 6 if cpu_has("avx512f") else 2
window_sum_most, window_sum_5, window_sum_4, window_sum_1 = map(_window_sum, (MOST_VECTORS, 5, 4, 1))


@_vector_code()
def sliding_sum(builder: Any, samples: Any, first: Any, weights: Any, begin: Any, end: Any, out: Any) -> None:
    """The window sum of three vectors over all k in [begin, end), for a step of 2.

    Then a chip's window is that of CLASSES chips before, moved on by a vector: one load, not three.
    """

    def load(chip: Any, kind: int, vectors_on: int) -> Any:
        start = builder.add(first, builder.mul(builder.add(chip, chip.type(kind)), chip.type(2)))
        return _load(builder, samples, start, vectors_on)

    variable = partial(cgutils.alloca_once_value, builder)
    held = [[variable(load(begin, kind, v)) for v in (0, 1)] for kind in range(CLASSES)]
    # Even and odd chips add into sums of their own, so that none waits for the one before.
    sums = [[[variable(_ZERO) for _ in "ri"] for _ in range(3)] for _ in range(2)]

    def add(chip: Any, kind: int, windows: list[Any]) -> None:
        weight = builder.gep(weights, [builder.add(chip, chip.type(kind))])
        for part in (0, 1):
            gain = _broadcast(builder, weight, part)
            for pair, window in zip(sums[kind % 2], windows):
                _accumulate(builder, pair[part], window, gain)

    rest = builder.sub(end, builder.srem(builder.sub(end, begin), end.type(CLASSES)))
    with cgutils.for_range_slice(builder, begin, rest, begin.type(CLASSES)) as (chip, _):
        for kind, kept in enumerate(held):
            windows = [*map(builder.load, kept), load(chip, kind, 2)]
            add(chip, kind, windows)
            builder.store(windows[1], kept[0])
            builder.store(windows[2], kept[1])
    with cgutils.for_range(builder, end, start=rest) as loop:
        add(loop.index, 0, [load(loop.index, 0, v) for v in range(3)])
    for v, pairs in enumerate(zip(*sums)):
        parts = (builder.fadd(builder.load(even), builder.load(odd)) for even, odd in zip(*pairs))
        builder.store(_combine(builder, *parts), _vector_at(builder, out, begin.type(0), v), align=4)


@_vector_code(types.complex64)
def dot(builder: Any, left: Any, right: Any, begin: Any, end: Any) -> Any:
    """Σ left[j] · right[j] over the whole vectors from item `begin` to item `end`."""
    sums = [cgutils.alloca_once_value(builder, _ZERO) for _ in "ri"]
    with cgutils.for_range_slice(builder, begin, end, begin.type(LANES)) as (at, _):
        items, gains = _load(builder, left, at), _load(builder, right, at)
        for part, total in enumerate(sums):
            doubled = _shuffle(builder, gains, [n & ~1 | part for n in range(2 * LANES)])
            _accumulate(builder, total, items, doubled)
    folded, half = _combine(builder, *map(builder.load, sums)), LANES
    while half > 1:
        folded = builder.fadd(*(_shuffle(builder, folded, list(range(n, n + half))) for n in (0, half)))
        half //= 2
    return cgutils.pack_struct(builder, [builder.extract_element(folded, _INDEX(n)) for n in (0, 1)])


@_vector_code()
def add_rows(builder: Any, items: Any, rows: Any, vectors: Any, out: Any, total: Any) -> None:
    """out[j] = Σ items[row + j] over a tuple of rows; then total[j] += out[j]."""
    with cgutils.for_range(builder, vectors) as loop:
        at = builder.mul(loop.index, loop.index.type(LANES))
        added = reduce(builder.fadd, (_load(builder, items, builder.add(row, at)) for row in rows))
        builder.store(added, _vector_at(builder, out, at), align=4)
        builder.store(builder.fadd(_load(builder, total, at), added), _vector_at(builder, total, at), align=4)


def _pair_sums(builder: Any, left: Any, right: Any) -> Any:
    """Neighbouring complex items added: those of `left`, then those of `right`."""
    kind = ir.VectorType(_INDEX, 2 * LANES)
    picks = [[2 * (2 * (n // 2) + odd) + n % 2 for n in range(2 * LANES)] for odd in (0, 1)]
    return builder.fadd(*(builder.shuffle_vector(left, right, ir.Constant(kind, pick)) for pick in picks))


@_vector_code()
def filter_lanes(
    builder: Any, samples: Any, firsts: Any, taps: Any, first_taps: Any, vectors: Any, out: Any, at: Any
) -> None:
    """out[at + n] = Σ_j samples[firsts[n] + j] · taps[first_taps[n] + j], for a tuple of LANES outputs.

    Each real tap is stored twice, as t + t·1j.
    """
    totals = [cgutils.alloca_once_value(builder, _ZERO) for _ in firsts]
    with cgutils.for_range(builder, vectors) as loop:
        step = builder.mul(loop.index, loop.index.type(LANES))
        for total, first, first_tap in zip(totals, firsts, first_taps):
            window = _load(builder, samples, builder.add(first, step))
            _accumulate(builder, total, window, _load(builder, taps, builder.add(first_tap, step)))
    level = [builder.load(total) for total in totals]
    while len(level) > 1:
        level = [_pair_sums(builder, *level[n : n + 2]) for n in range(0, len(level), 2)]
    builder.store(level[0], _vector_at(builder, out, at), align=4)


@_vector_code(types.float32)
def multiply_add_only(builder: Any, rounds: Any, factor: Any) -> Any:
    """Twelve independent vector multiply-adds a round: the most that the processor can do."""
    gain, starts = _spread(builder, factor), np.arange(12.0 * 2 * LANES).reshape(12, -1).tolist()
    totals = [cgutils.alloca_once_value(builder, ir.Constant(_VECTOR, start)) for start in starts]
    with cgutils.for_range(builder, rounds):
        for total in totals:
            product = builder.fmul(builder.load(total), gain, flags=_FUSE)
            builder.store(builder.fadd(product, gain, flags=_FUSE), total)
    everything = reduce(builder.fadd, map(builder.load, totals))
    return reduce(builder.fadd, (builder.extract_element(everything, _INDEX(n)) for n in range(2 * LANES)))


def aligned_empty(count: int) -> ComplexArray:
    """complex64, starting on a cache line: a vector that straddles two takes twice as long to load."""
    spare = np.empty(count + LANES, np.complex64)
    return spare[-spare.ctypes.data // 8 % LANES :][:count]

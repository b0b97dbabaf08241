# SPDX-License-Identifier: GPL-3.0-or-later
"""The inner loops, written as vector code.

They run for only a few vectors at a time, which the compiler's own vectoriser handles badly.
LLVM splits the 16-float vectors to fit whatever processor it compiles for. Nothing here checks bounds.
"""

from functools import partial, reduce
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .arrays import ComplexArray

LANES = 8  # complex samples in a vector
CLASSES = 4  # with an even number of samples per chip, chips this far apart are whole vectors apart

_VECTOR = ir.VectorType(ir.FloatType(), 2 * LANES)
_ZERO = ir.Constant(_VECTOR, [0.0] * 2 * LANES)
_FUSE = ("contract",)


def _data(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    """Pointer to an array of 8-byte items, as pairs of floats."""
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(data, ir.ArrayType(ir.FloatType(), 2).as_pointer())


def _vector_at(builder: Any, items: Any, index: Any, vectors_on: int = 0) -> Any:
    index = builder.add(index, index.type(vectors_on * LANES))
    return builder.bitcast(builder.gep(items, [index]), _VECTOR.as_pointer())


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
    return builder.shuffle_vector(vector, vector, mask)


def _broadcast(builder: Any, item: Any, part: int) -> Any:
    index = ir.IntType(32)
    value = builder.load(builder.gep(item, [index(0), index(part)]))
    return _shuffle(builder, builder.insert_element(_ZERO, value, index(0)), [0] * 2 * LANES)


def _accumulate(builder: Any, total: Any, left: Any, right: Any) -> None:
    product = builder.fmul(left, right, flags=_FUSE)
    builder.store(builder.fadd(builder.load(total), product, flags=_FUSE), total)


def _combine(builder: Any, by_real: Any, by_imag: Any) -> Any:
    """by_real + 1j · by_imag."""
    swapped = _shuffle(builder, by_imag, [n ^ 1 for n in range(2 * LANES)])
    turned = builder.fmul(swapped, ir.Constant(_VECTOR, [-1.0, 1.0] * LANES), flags=_FUSE)
    return builder.fadd(by_real, turned, flags=_FUSE)


def _window_sum(vectors: int) -> Any:
    """out[at + j] = Σ weights[k] · samples[first + k · stride + j], k = begin, begin + CLASSES, … < end."""

    @intrinsic
    def window_sum(
        _: Any, samples: Any, first: Any, stride: Any, weights: Any, begin: Any, end: Any, out: Any, at: Any
    ) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            source, gains, target = (
                _data(context, builder, signature.args[n], arguments[n]) for n in (0, 3, 6)
            )
            first, stride, begin, end, at = (arguments[n] for n in (1, 2, 4, 5, 7))
            sums = [[cgutils.alloca_once_value(builder, _ZERO) for _ in "ri"] for _ in range(vectors)]
            with cgutils.for_range_slice(builder, begin, end, begin.type(CLASSES)) as (chip, _):
                parts = [_broadcast(builder, builder.gep(gains, [chip]), part) for part in (0, 1)]
                start = builder.add(first, builder.mul(chip, stride))
                for v, pair in enumerate(sums):
                    window = builder.load(_vector_at(builder, source, start, v), align=4)
                    for total, part in zip(pair, parts):
                        _accumulate(builder, total, window, part)
            for v, (by_real, by_imag) in enumerate(sums):
                added = _combine(builder, builder.load(by_real), builder.load(by_imag))
                builder.store(added, _vector_at(builder, target, at, v), align=4)
            return context.get_dummy_value()

        whole = types.intp
        return types.void(samples, whole, whole, weights, whole, whole, out, whole), generate

    return window_sum


# Two sums for each vector must fit in the registers, or nearly.
MOST_VECTORS = 6 if binding.get_host_cpu_features().get("avx512f") else 2
window_sum_most, window_sum_5, window_sum_4, window_sum_1 = map(_window_sum, (MOST_VECTORS, 5, 4, 1))


def _sliding_sum(_: Any, samples: Any, first: Any, weights: Any, begin: Any, end: Any, out: Any) -> Any:
    """The window sum of three vectors over all k in [begin, end), for a stride of 2.

    Then a chip's window is that of CLASSES chips before, moved on by a vector: one load, not three.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source, gains, target = (_data(context, builder, signature.args[n], arguments[n]) for n in (0, 2, 5))
        first, begin, end = (arguments[n] for n in (1, 3, 4))

        def load(chip: Any, kind: int, vectors_on: int) -> Any:
            start = builder.add(first, builder.mul(builder.add(chip, chip.type(kind)), chip.type(2)))
            return builder.load(_vector_at(builder, source, start, vectors_on), align=4)

        variable = partial(cgutils.alloca_once_value, builder)
        held = [[variable(load(begin, kind, v)) for v in (0, 1)] for kind in range(CLASSES)]
        # Even and odd chips add into sums of their own, so that none waits for the one before.
        sums = [[[variable(_ZERO) for _ in "ri"] for _ in range(3)] for _ in range(2)]

        def add(chip: Any, kind: int, windows: list[Any]) -> None:
            weight = builder.gep(gains, [builder.add(chip, chip.type(kind))])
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
            builder.store(_combine(builder, *parts), _vector_at(builder, target, begin.type(0), v), align=4)
        return context.get_dummy_value()

    return types.void(samples, types.intp, weights, types.intp, types.intp, out), generate


def _dot(_: Any, left: Any, right: Any, begin: Any, end: Any) -> Any:
    """Σ left[j] · right[j] over the whole vectors from item `begin` to item `end`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        arrays = [_data(context, builder, signature.args[n], arguments[n]) for n in (0, 1)]
        sums = [cgutils.alloca_once_value(builder, _ZERO) for _ in "ri"]
        with cgutils.for_range_slice(builder, arguments[2], arguments[3], arguments[2].type(LANES)) as (
            at,
            _,
        ):
            items, gains = (builder.load(_vector_at(builder, array, at), align=4) for array in arrays)
            for part, total in enumerate(sums):
                _accumulate(
                    builder, total, items, _shuffle(builder, gains, [n & ~1 | part for n in range(2 * LANES)])
                )
        folded, half = _combine(builder, *map(builder.load, sums)), LANES
        while half > 1:
            folded = builder.fadd(*(_shuffle(builder, folded, list(range(n, n + half))) for n in (0, half)))
            half //= 2
        result = context.make_complex(builder, types.complex64)
        result.real, result.imag = (builder.extract_element(folded, ir.IntType(32)(n)) for n in (0, 1))
        return result._getvalue()

    return types.complex64(left, right, types.intp, types.intp), generate


sliding_sum: Any = intrinsic(_sliding_sum)
dot: Any = intrinsic(_dot)


def _add_rows(_: Any, items: Any, rows: Any, vectors: Any, out: Any, total: Any) -> Any:
    """out[j] = Σ items[row + j] over a tuple of rows; then total[j] += out[j]."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source, target, running = (
            _data(context, builder, signature.args[n], arguments[n]) for n in (0, 3, 4)
        )
        with cgutils.for_range(builder, arguments[2]) as loop:
            at = builder.mul(loop.index, loop.index.type(LANES))
            places = (builder.add(row, at) for row in cgutils.unpack_tuple(builder, arguments[1]))
            added = reduce(
                builder.fadd, (builder.load(_vector_at(builder, source, place), align=4) for place in places)
            )
            builder.store(added, _vector_at(builder, target, at), align=4)
            so_far = _vector_at(builder, running, at)
            builder.store(builder.fadd(builder.load(so_far, align=4), added), so_far, align=4)
        return context.get_dummy_value()

    return types.void(items, rows, types.intp, out, total), generate


add_rows: Any = intrinsic(_add_rows)


def _pair_sums(builder: Any, left: Any, right: Any) -> Any:
    """Neighbouring complex items added: those of `left`, then those of `right`."""
    kind = ir.VectorType(ir.IntType(32), 2 * LANES)
    picks = [[2 * (2 * (n // 2) + odd) + n % 2 for n in range(2 * LANES)] for odd in (0, 1)]
    return builder.fadd(*(builder.shuffle_vector(left, right, ir.Constant(kind, pick)) for pick in picks))


def _filter_lanes(
    _: Any, samples: Any, firsts: Any, taps: Any, first_taps: Any, vectors: Any, out: Any, at: Any
) -> Any:
    """out[at + n] = Σ_j samples[firsts[n] + j] · taps[first_taps[n] + j], for a tuple of LANES outputs.

    Each real tap is stored twice, as t + t·1j.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source, gains, target = (_data(context, builder, signature.args[n], arguments[n]) for n in (0, 2, 5))
        starts = list(zip(*(cgutils.unpack_tuple(builder, arguments[n]) for n in (1, 3))))
        totals = [cgutils.alloca_once_value(builder, _ZERO) for _ in starts]
        with cgutils.for_range(builder, arguments[4]) as loop:
            step = builder.mul(loop.index, loop.index.type(LANES))
            for total, (first, first_tap) in zip(totals, starts):
                window = builder.load(_vector_at(builder, source, builder.add(first, step)), align=4)
                gain = builder.load(_vector_at(builder, gains, builder.add(first_tap, step)), align=4)
                _accumulate(builder, total, window, gain)
        level = [builder.load(total) for total in totals]
        while len(level) > 1:
            level = [_pair_sums(builder, *level[n : n + 2]) for n in range(0, len(level), 2)]
        builder.store(level[0], _vector_at(builder, target, arguments[6]), align=4)
        return context.get_dummy_value()

    return types.void(samples, firsts, taps, first_taps, types.intp, out, types.intp), generate


filter_lanes: Any = intrinsic(_filter_lanes)


def aligned_empty(count: int) -> ComplexArray:
    """complex64, starting on a cache line: a vector that straddles two takes twice as long to load."""
    spare = np.empty(count + LANES, np.complex64)
    return spare[-spare.ctypes.data // 8 % LANES :][:count]


def _multiply_add_only(_: Any, rounds: Any, factor: Any) -> Any:
    """Twelve independent vector multiply-adds a round: the most that the processor can do."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        gain = _shuffle(
            builder, builder.insert_element(_ZERO, arguments[1], ir.IntType(32)(0)), [0] * 2 * LANES
        )
        starts = [
            ir.Constant(_VECTOR, [float(n * 2 * LANES + lane) for lane in range(2 * LANES)])
            for n in range(12)
        ]
        totals = [cgutils.alloca_once_value(builder, start) for start in starts]
        with cgutils.for_range(builder, arguments[0]):
            for total in totals:
                builder.store(
                    builder.fadd(builder.fmul(builder.load(total), gain, flags=_FUSE), gain, flags=_FUSE),
                    total,
                )
        everything = reduce(builder.fadd, map(builder.load, totals))
        return reduce(
            builder.fadd, (builder.extract_element(everything, ir.IntType(32)(n)) for n in range(2 * LANES))
        )

    return types.float32(types.intp, types.float32), generate


multiply_add_only: Any = intrinsic(_multiply_add_only)

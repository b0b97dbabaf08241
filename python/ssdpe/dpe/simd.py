# SPDX-License-Identifier: GPL-3.0-or-later
"""The inner loops, written as vector code.

They run for only a few vectors at a time, which the compiler's own vectoriser handles badly.
LLVM splits the 16-float vectors to fit whatever processor it compiles for. Nothing here checks bounds.
"""

from functools import reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 8  # complex samples in a vector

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


def _window_sum(vectors: int) -> Any:
    """out[at + j] = Σ_k weights[k] · samples[first + k · stride + j] for k in [begin, end), j in the window."""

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
            with cgutils.for_range(builder, end, start=begin) as loop:
                weight = builder.gep(gains, [loop.index])
                parts = [_broadcast(builder, weight, part) for part in (0, 1)]
                start = builder.add(first, builder.mul(loop.index, stride))
                for v, pair in enumerate(sums):
                    window = builder.load(_vector_at(builder, source, start, v), align=4)
                    for total, part in zip(pair, parts):
                        _accumulate(builder, total, window, part)
            for v, (by_real, by_imag) in enumerate(sums):
                swapped = _shuffle(builder, builder.load(by_imag), [n ^ 1 for n in range(2 * LANES)])
                _accumulate(builder, by_real, swapped, ir.Constant(_VECTOR, [-1.0, 1.0] * LANES))
                builder.store(builder.load(by_real), _vector_at(builder, target, at, v), align=4)
            return context.get_dummy_value()

        whole = types.intp
        return types.void(samples, whole, whole, weights, whole, whole, out, whole), generate

    return window_sum


window_sum_1, window_sum_3, window_sum_4 = (_window_sum(vectors) for vectors in (1, 3, 4))


def _filter_once(_: Any, samples: Any, first: Any, taps: Any, first_tap: Any, vectors: Any) -> Any:
    """Σ_j samples[first + j] · taps[first_tap + j], where each real tap is stored twice, as t + t·1j."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        source, gains = (_data(context, builder, signature.args[n], arguments[n]) for n in (0, 2))
        total = cgutils.alloca_once_value(builder, _ZERO)
        with cgutils.for_range(builder, arguments[4]) as loop:
            step = builder.mul(loop.index, loop.index.type(LANES))
            window = builder.load(_vector_at(builder, source, builder.add(arguments[1], step)), align=4)
            gain = builder.load(_vector_at(builder, gains, builder.add(arguments[3], step)), align=4)
            _accumulate(builder, total, window, gain)
        folded, half = builder.load(total), LANES
        while half > 1:
            halves = [_shuffle(builder, folded, list(range(n, n + half))) for n in (0, half)]
            folded, half = builder.fadd(*halves), half // 2
        result = context.make_complex(builder, types.complex64)
        result.real, result.imag = (builder.extract_element(folded, ir.IntType(32)(n)) for n in (0, 1))
        return result._getvalue()

    return types.complex64(samples, types.intp, taps, types.intp, types.intp), generate


filter_once: Any = intrinsic(_filter_once)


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

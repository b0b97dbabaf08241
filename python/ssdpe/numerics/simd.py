# SPDX-License-Identifier: GPL-3.0-or-later
"""The inner loops, written as vector code.

They run for only a few vectors at a time, which the compiler's own vectoriser handles badly.
LLVM splits the 16-float vectors to fit whatever processor it compiles for. Nothing here checks bounds.
"""

from collections.abc import Callable, Iterator
from functools import partial, reduce, wraps
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .arrays import ComplexArray

LANES = 8  # complex samples in a vector
ROW_WIDTHS = (2, 4, 8, 16, 24, 32)  # complex samples; the widest fills half of the registers of AVX2

_INDEX = ir.IntType(32)
_VECTOR = ir.VectorType(ir.FloatType(), 2 * LANES)
_ZERO = ir.Constant(_VECTOR, [0.0] * 2 * LANES)
_FUSE = ("contract",)


def _vector_code(result: Any = types.void) -> Callable[[Callable[..., Any]], Any]:
    """Makes a function that emits LLVM code callable from kernels, without its first argument, the builder.

    It gets arrays as pointers to pairs of floats, and tuples as lists.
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
    if isinstance(value.type, ir.Aggregate):
        return list(map(partial(_unpacked, context, builder), kind, cgutils.unpack_tuple(builder, value)))
    return value


def _constant(item: list[float], lanes: int) -> Any:
    return ir.Constant(ir.VectorType(ir.FloatType(), 2 * lanes), item * lanes)


def _vector_at(builder: Any, items: Any, index: Any, lanes: int = LANES) -> Any:
    return builder.bitcast(builder.gep(items, [index]), ir.VectorType(ir.FloatType(), 2 * lanes).as_pointer())


def _row_at(builder: Any, table: Any, row: Any, width: int, column: int, lanes: int) -> Any:
    return _vector_at(builder, table, builder.add(builder.mul(row, row.type(width)), row.type(column)), lanes)


def _load(builder: Any, items: Any, index: Any) -> Any:
    return builder.load(_vector_at(builder, items, index), align=4)


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, len(lanes)), lanes))


def _spread(builder: Any, value: Any, lanes: int = LANES) -> Any:
    return _shuffle(builder, builder.insert_element(_ZERO, value, _INDEX(0)), [0] * 2 * lanes)


def _broadcast(builder: Any, item: Any, part: int, lanes: int) -> Any:
    return _spread(builder, builder.load(builder.gep(item, [_INDEX(0), _INDEX(part)])), lanes)


def _accumulate(builder: Any, total: Any, left: Any, right: Any) -> None:
    product = builder.fmul(left, right, flags=_FUSE)
    builder.store(builder.fadd(builder.load(total), product, flags=_FUSE), total)


def _times(builder: Any, vector: Any, real: Any, imag: Any) -> Any:
    """vector · (real + 1j · imag), where each of those is given twice in a row."""
    floats = vector.type.count
    swapped = _shuffle(builder, vector, [n ^ 1 for n in range(floats)])
    turned = builder.fmul(swapped, builder.fmul(imag, _constant([-1.0, 1.0], floats // 2)))
    return builder.fadd(builder.fmul(vector, real, flags=_FUSE), turned, flags=_FUSE)


def _add_items(builder: Any, vector: Any) -> Any:
    while (half := vector.type.count // 2) > 1:
        vector = builder.fadd(*(_shuffle(builder, vector, list(range(n, n + half))) for n in (0, half)))
    return vector


def _each_width(builder: Any, width: Any) -> Iterator[tuple[int, range]]:
    """Emits the loop's body once for each of ROW_WIDTHS, and runs the one for `width`.

    Gives the items in a vector, and the column at which each of a row's vectors begins.
    """
    after = builder.append_basic_block()
    switch = builder.switch(width, after)
    for each in ROW_WIDTHS:
        switch.add_case(width.type(each), block := builder.append_basic_block())
        builder.position_at_end(block)
        yield min(each, LANES), range(0, each, LANES)
        builder.branch(after)
    builder.position_at_end(after)


@_vector_code()
def fill_signed_sums(builder: Any, rows: Any, count: Any, width: Any, out: Any) -> None:
    """Row p of `out` = Σ ±rows[b] over b < count, with a minus where bit b of p is set."""
    for lanes, columns in _each_width(builder, width):
        for column in columns:
            at = partial(_row_at, builder, width=columns.stop, column=column, lanes=lanes)
            builder.store(_constant([0.0, 0.0], lanes), at(out, count.type(0)), align=4)
            with cgutils.for_range(builder, count) as bit:
                row, half = builder.load(at(rows, bit.index), align=4), builder.shl(count.type(1), bit.index)
                with cgutils.for_range(builder, half) as low:
                    old = builder.load(at(out, low.index), align=4)
                    builder.store(builder.fadd(old, row), at(out, low.index), align=4)
                    builder.store(builder.fsub(old, row), at(out, builder.add(low.index, half)), align=4)


@_vector_code()
def take_signed_sums(builder: Any, bins: Any, count: Any, width: Any, out: Any) -> None:
    """Row b of `out` = Σ ±bins[p] over p < 2^count, with a minus where bit b of p is set. Clears the bins."""
    for lanes, columns in _each_width(builder, width):
        zero = _constant([0.0, 0.0], lanes)
        for column in columns:
            at = partial(_row_at, builder, width=columns.stop, column=column, lanes=lanes)
            with cgutils.for_range(builder, count) as level:
                bit = builder.sub(builder.sub(count, count.type(1)), level.index)
                half, total = builder.shl(count.type(1), bit), cgutils.alloca_once_value(builder, zero)
                with cgutils.for_range(builder, half) as low:
                    places = at(bins, low.index), at(bins, builder.add(low.index, half))
                    plus, minus = (builder.load(place, align=4) for place in places)
                    builder.store(builder.fadd(builder.load(total), builder.fsub(plus, minus)), total)
                    builder.store(builder.fadd(plus, minus), places[0], align=4)
                    builder.store(zero, places[1], align=4)
                builder.store(builder.load(total), at(out, bit), align=4)
            builder.store(zero, at(bins, count.type(0)), align=4)


@_vector_code(types.complex64)
def bin_rows(builder: Any, rows: Any, span: Any, binnings: Any, gains: Any, weights: Any) -> Any:
    """Adds each row to one bin of each binning, and gives Σ row · gain · weights over rows and columns.

    `rows` is (items, first, step, width, factors): row n is factors[n] · items[first + n · step :][:width].
    A binning, and `gains`, is (table, keys, first, mask): row n goes with the table's row
    keys[first + n] & mask, where keys are bytes. Each real gain is stored twice, as g + g·1j.
    """
    items, first, step, width, factors = rows
    result = cgutils.alloca_once_value(builder, _constant([0.0, 0.0], 1))

    def chosen(lookup: Any, n: Any, width: int) -> Any:
        table, keys, first_key, mask = lookup
        key = builder.gep(builder.bitcast(keys, ir.IntType(8).as_pointer()), [builder.add(first_key, n)])
        row = builder.and_(builder.zext(builder.load(key), n.type), mask)
        return builder.gep(table, [builder.mul(row, n.type(width))])

    for lanes, columns in _each_width(builder, width):
        totals = [cgutils.alloca_once_value(builder, _constant([0.0, 0.0], lanes)) for _ in columns]
        with cgutils.for_range(builder, span[1], start=span[0]) as loop:
            factor = builder.gep(factors, [loop.index])
            real, imag = (_broadcast(builder, factor, part, lanes) for part in (0, 1))
            source = builder.gep(items, [builder.add(first, builder.mul(loop.index, step))])
            gain, *bins = (chosen(each, loop.index, columns.stop) for each in (gains, *binnings))
            for column, total in zip(columns, totals):
                at = partial(_vector_at, builder, index=width.type(column), lanes=lanes)
                row = _times(builder, builder.load(at(source), align=4), real, imag)
                _accumulate(builder, total, row, builder.load(at(gain), align=4))
                for place in map(at, bins):
                    builder.store(builder.fadd(builder.load(place, align=4), row), place, align=4)
        products = []
        for column, total in zip(columns, totals):
            weight = builder.load(_vector_at(builder, weights, width.type(column), lanes), align=4)
            parts = (_shuffle(builder, weight, [n & ~1 | part for n in range(2 * lanes)]) for part in (0, 1))
            products.append(_times(builder, builder.load(total), *parts))
        builder.store(_add_items(builder, reduce(builder.fadd, products)), result)
    return cgutils.pack_struct(
        builder, [builder.extract_element(builder.load(result), _INDEX(n)) for n in (0, 1)]
    )


@_vector_code()
def look_up_bytes(builder: Any, raw: Any, count: Any, flip: Any, table: Any, width: Any, out: Any) -> None:
    """Row n of `out` = row raw[n ^ flip] of `table`, for n < count. `raw` holds bytes."""
    raw = builder.bitcast(raw, ir.IntType(8).as_pointer())
    for lanes, columns in _each_width(builder, width):
        with cgutils.for_range(builder, count) as loop:
            byte = builder.zext(builder.load(builder.gep(raw, [builder.xor(loop.index, flip)])), count.type)
            for column in columns:
                at = partial(_row_at, builder, width=columns.stop, column=column, lanes=lanes)
                builder.store(builder.load(at(table, byte), align=4), at(out, loop.index), align=4)


@_vector_code(types.int64)
def take_next(builder: Any, counter: Any) -> Any:
    """Adds 1 to counter[0], an int64, and gives what it was. No two threads get the same."""
    whole = ir.IntType(64)
    return builder.atomic_rmw("add", builder.bitcast(counter, whole.as_pointer()), whole(1), "monotonic")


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


@_vector_code()
def filter_vector(
    builder: Any, samples: Any, first: Any, taps: Any, first_tap: Any, out: Any, at: Any
) -> None:
    """out[at + n] = Σ_j samples[first + n + j] · taps[first_tap + j].real: n < LANES, j < 2 · LANES."""
    totals = [cgutils.alloca_once_value(builder, _ZERO) for _ in range(2)]  # so that they do not wait
    for j in range(2 * LANES):
        tap = _broadcast(builder, builder.gep(taps, [builder.add(first_tap, first.type(j))]), 0, LANES)
        _accumulate(builder, totals[j % 2], _load(builder, samples, builder.add(first, first.type(j))), tap)
    builder.store(builder.fadd(*map(builder.load, totals)), _vector_at(builder, out, at), align=4)


@_vector_code(types.float32)
def multiply_add_only(builder: Any, rounds: Any, factor: Any, chains: Any) -> Any:
    """A round is one vector multiply-add for each item of the tuple `chains`, with no loads or stores."""
    gain, starts = (
        _spread(builder, factor),
        np.arange(len(chains) * 2.0 * LANES).reshape(-1, 2 * LANES).tolist(),
    )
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

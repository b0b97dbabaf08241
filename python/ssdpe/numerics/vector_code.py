# SPDX-License-Identifier: GPL-3.0-or-later
"""Tools for writing inner loops as vector code.

They run for only a few vectors at a time, which the compiler's own vectoriser handles badly.
LLVM splits the 16-float vectors to fit whatever processor it compiles for. Nothing here checks bounds.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial, wraps
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from .numba_internals import cgutils

LANES = 8  # complex samples in a vector
ROW_WIDTHS = (2, 4, 8, 16, 24, 32)  # complex samples; the widest fills half of the registers of AVX2

INDEX = ir.IntType(32)
VECTOR = ir.VectorType(ir.FloatType(), 2 * LANES)
ZERO = ir.Constant(VECTOR, [0.0] * 2 * LANES)
FUSE = ("contract",)


def vector_code(result: Any = types.void) -> Callable[[Callable[..., Any]], Any]:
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


def _leaves(values: Any) -> list[Any]:
    return [leaf for each in values for leaf in _leaves(each)] if isinstance(values, list) else [values]


def _nested_like(values: Any, leaves: Iterator[Any]) -> Any:
    return [_nested_like(each, leaves) for each in values] if isinstance(values, list) else next(leaves)


def own_function(emit: Callable[..., None]) -> Callable[..., None]:
    """Keeps a loop out of its caller, where it would have to share the registers with much else.

    Nor is it unrolled: it makes so few turns that the code for the remainder would cost more than it saves.
    """

    @wraps(emit)
    def call(builder: Any, *arguments: Any) -> None:
        values, module = _leaves(list(arguments)), builder.module
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in values])
        function = ir.Function(module, kind, module.get_unique_name(emit.__name__))
        function.linkage = "internal"
        function.attributes.add("noinline")
        function.attributes.add("optsize")
        inner = ir.IRBuilder(function.append_basic_block())
        emit(inner, *_nested_like(list(arguments), iter(function.args)))
        inner.ret_void()
        builder.call(function, values)

    return call


def constant(item: list[float], lanes: int) -> Any:
    return ir.Constant(ir.VectorType(ir.FloatType(), 2 * lanes), item * lanes)


def vector_at(builder: Any, items: Any, index: Any, lanes: int = LANES) -> Any:
    return builder.bitcast(builder.gep(items, [index]), ir.VectorType(ir.FloatType(), 2 * lanes).as_pointer())


def row_at(builder: Any, table: Any, row: Any, width: int, column: int, lanes: int) -> Any:
    return vector_at(builder, table, builder.add(builder.mul(row, row.type(width)), row.type(column)), lanes)


def shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(INDEX, len(lanes)), lanes))


def swapped(builder: Any, vector: Any) -> Any:
    """The real and the imaginary parts change places."""
    return shuffle(builder, vector, [n ^ 1 for n in range(vector.type.count)])


def spread(builder: Any, value: Any, lanes: int = LANES) -> Any:
    return shuffle(builder, builder.insert_element(ZERO, value, INDEX(0)), [0] * 2 * lanes)


def broadcast(builder: Any, item: Any, part: int, lanes: int) -> Any:
    return spread(builder, builder.load(builder.gep(item, [INDEX(0), INDEX(part)])), lanes)


def accumulate(builder: Any, total: Any, left: Any, right: Any) -> None:
    product = builder.fmul(left, right, flags=FUSE)
    builder.store(builder.fadd(builder.load(total), product, flags=FUSE), total)


def times(builder: Any, vector: Any, real: Any, imag: Any) -> Any:
    """vector · (real + 1j · imag), where each of those is given twice in a row."""
    floats = vector.type.count
    turned = builder.fmul(swapped(builder, vector), builder.fmul(imag, constant([-1.0, 1.0], floats // 2)))
    return builder.fadd(builder.fmul(vector, real, flags=FUSE), turned, flags=FUSE)


def weighted(builder: Any, vector: Any, weights: Any) -> Any:
    """The product of two vectors of complex items."""
    floats = range(vector.type.count)
    return times(
        builder, vector, *(shuffle(builder, weights, [n & ~1 | part for n in floats]) for part in (0, 1))
    )


def add_items(builder: Any, vector: Any, left: int = 1) -> Any:
    """Adds halves together until `left` complex items remain."""
    while (half := vector.type.count // 2) >= 2 * left:
        vector = builder.fadd(*(shuffle(builder, vector, list(range(n, n + half))) for n in (0, half)))
    return vector


def byte_at(builder: Any, raw: Any, index: Any) -> Any:
    address = builder.gep(builder.bitcast(raw, ir.IntType(8).as_pointer()), [index])
    return builder.zext(builder.load(address), index.type)


def each_case(builder: Any, value: Any, cases: Iterable[int]) -> Iterator[int]:
    """Emits the loop's body once for each of `cases`, and runs the one that equals `value`."""
    after = builder.append_basic_block()
    switch = builder.switch(value, after)
    for case in cases:
        switch.add_case(value.type(case), block := builder.append_basic_block())
        builder.position_at_end(block)
        yield case
        builder.branch(after)
    builder.position_at_end(after)


def each_width(builder: Any, width: Any) -> Iterator[tuple[int, range]]:
    """For ROW_WIDTHS. Gives the items in a vector, and the column at which each of a row's vectors begins."""
    for each in each_case(builder, width, ROW_WIDTHS):
        yield min(each, LANES), range(0, each, LANES)

# SPDX-License-Identifier: GPL-3.0-or-later
"""A Fourier transform that kernels can call, for lengths that are a multiple of 16.

A search makes tens of thousands of short transforms, each between a product and a sum of powers. No library's
can be called from a kernel, and scipy's uses half of AVX2's width and copies each row in and out.

The method is Stockham's. A pass of radix r over N = r·m·s items, where s is the product of the earlier
radices, computes

    out[(r·p + j)·s + q] = Σ_k in[(p + m·k)·s + q] · w^(j·(p + m·k)·s),   p < m, j < r, k < r, q < s,

with w = exp(±2πi/N). After the last pass the items are in their natural order.
"""

import math
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir

from .arrays import ComplexArray, IntArray, inner_kernel, vector_kernel
from .numba_internals import cgutils
from .simd import aligned_empty, aligned_zeros
from .vector_code import (
    FUSE,
    INDEX,
    broadcast,
    constant,
    each_case,
    swapped,
    times,
    vector_at,
    vector_code,
    weighted,
)

_LANES = 4  # complex items in a vector, and the first pass's radix, whose outputs then lie side by side
_FAST_RADICES = (2, 4, 5)  # all that the codes' lengths need


class Plan(NamedTuple):
    """For the inverse transform of one length N, without the factor 1/N."""

    radices: IntArray  # of the passes after the first
    roots: ComplexArray  # w^n for n < N
    first_roots: ComplexArray  # w^(j·p) for j < 4 and p < N/4, one j after another


@lru_cache(16)
def plan_for(length: int) -> Plan:
    if length <= 0 or length % _LANES**2:
        raise ValueError(f"the length of a transform must be a multiple of {_LANES**2}, not {length}")
    radices, left = [], length // 4
    for radix in (4, *range(2, 4), *range(5, left + 1, 2)):
        while left % radix == 0:
            radices.append(radix)
            left //= radix
        if left == 1:
            break
    roots = np.exp(2j * np.pi / length * np.arange(length)).astype(np.complex64)
    first_roots = aligned_empty(length)
    first_roots[:] = roots[np.outer(np.arange(4), np.arange(length // 4)).ravel()]
    return Plan(np.array(radices), roots, first_roots)


def _load(builder: Any, items: Any, index: Any) -> Any:
    return builder.load(vector_at(builder, items, index, _LANES), align=4)


def _store(builder: Any, vector: Any, items: Any, index: Any) -> None:
    builder.store(vector, vector_at(builder, items, index, _LANES), align=4)


def _root(builder: Any, roots: Any, power: Any) -> list[Any]:
    """Its real and imaginary part, each in every lane."""
    return [broadcast(builder, builder.gep(roots, [power]), part, _LANES) for part in (0, 1)]


def _places(builder: Any, first: Any, step: Any, count: int) -> list[Any]:
    return [builder.add(first, builder.mul(step, step.type(n))) for n in range(count)]


def _each_vector(builder: Any, count: Any) -> Any:
    return cgutils.for_range_slice(builder, count.type(0), count, count.type(_LANES))


def _times_i(builder: Any, vector: Any) -> Any:
    return builder.fmul(swapped(builder, vector), constant([-1.0, 1.0], _LANES), flags=FUSE)


def _mixture(builder: Any, vectors: list[Any], factors: list[float]) -> Any:
    scaled = (
        builder.fmul(each, constant([factor] * 2, _LANES), flags=FUSE)
        for each, factor in zip(vectors, factors)
    )
    return reduce(lambda total, each: builder.fadd(total, each, flags=FUSE), scaled)


def _odd_butterfly(builder: Any, items: list[Any]) -> list[Any]:
    """Items k and -k have the same cosines and opposite sines, and so have outputs j and -j."""
    radix = len(items)
    half = range(1, radix // 2 + 1)
    sums = [builder.fadd(items[k], items[-k]) for k in half]
    differences = [builder.fsub(items[k], items[-k]) for k in half]
    out = [reduce(builder.fadd, sums, items[0])] * radix
    for j in half:
        angles = [2 * math.pi * j * k / radix for k in half]
        even = _mixture(builder, [items[0], *sums], [1.0, *map(math.cos, angles)])
        odd = _times_i(builder, _mixture(builder, differences, list(map(math.sin, angles))))
        out[j], out[-j] = builder.fadd(even, odd, flags=FUSE), builder.fsub(even, odd, flags=FUSE)
    return out


def _butterfly(builder: Any, items: list[Any]) -> list[Any]:
    """The inverse transform of two, four or an odd number of vectors."""
    if len(items) % 2:
        return _odd_butterfly(builder, items)
    if len(items) == 2:
        return [builder.fadd(*items), builder.fsub(*items)]
    even_sum, even_difference = _butterfly(builder, items[::2])
    odd_sum, odd_difference = _butterfly(builder, items[1::2])
    times_i = _times_i(builder, odd_difference)
    return [
        builder.fadd(even_sum, odd_sum),
        builder.fadd(even_difference, times_i, flags=FUSE),
        builder.fsub(even_sum, odd_sum),
        builder.fsub(even_difference, times_i, flags=FUSE),
    ]


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Of four vectors of four complex items."""

    def pick(left: Any, right: Any, items: tuple[int, ...]) -> Any:
        floats = [2 * item + part for item in items for part in (0, 1)]
        return builder.shuffle_vector(left, right, ir.Constant(ir.VectorType(INDEX, len(floats)), floats))

    upper, lower = (
        [pick(rows[n], rows[n + 1], items) for items in ((0, 4, 2, 6), (1, 5, 3, 7))] for n in (0, 2)
    )
    return [pick(upper[n], lower[n], items) for items in ((0, 1, 4, 5), (2, 3, 6, 7)) for n in (0, 1)]


@vector_code()
def _first_pass(builder: Any, items: Any, weights: Any, roots: Any, quarter: Any, out: Any) -> None:
    """Radix 4, on items · weights. As s = 1, the lanes run along p."""
    with _each_vector(builder, quarter) as (p, _):
        places = _places(builder, p, quarter, 4)
        products = [
            weighted(builder, _load(builder, items, at), _load(builder, weights, at)) for at in places
        ]
        sums = _butterfly(builder, products)
        for j in range(1, 4):
            sums[j] = weighted(builder, sums[j], _load(builder, roots, places[j]))
        targets = _places(builder, builder.mul(p, p.type(4)), p.type(_LANES), 4)
        for vector, at in zip(_transposed(builder, sums), targets):
            _store(builder, vector, out, at)


def _emit_row(
    builder: Any, radix: int, items: Any, first: Any, turns: list[Any], m: Any, s: Any, out: Any
) -> None:
    """For one p, where `first` is p·s. The lanes run along q."""
    with _each_vector(builder, s) as (q, _):
        sources = _places(builder, builder.add(first, q), builder.mul(m, s), radix)
        targets = _places(builder, builder.add(builder.mul(first, first.type(radix)), q), s, radix)
        sums = _butterfly(builder, [_load(builder, items, at) for at in sources])
        for j, turn in enumerate(turns, 1):
            sums[j] = times(builder, sums[j], *turn)
        for vector, at in zip(sums, targets):
            _store(builder, vector, out, at)


@vector_code()
def _fast_pass(builder: Any, radix: Any, items: Any, roots: Any, m: Any, s: Any, out: Any) -> None:
    """For one of `_FAST_RADICES`. Where p is 0 the roots are 1, and in the last pass that is everywhere."""
    for each in each_case(builder, radix, _FAST_RADICES):
        _emit_row(builder, each, items, s.type(0), [], m, s, out)
        with cgutils.for_range(builder, m, start=m.type(1)) as p:
            first = builder.mul(p.index, s)
            turns = [_root(builder, roots, power) for power in _places(builder, first, first, each - 1)]
            _emit_row(builder, each, items, first, turns, m, s, out)


@vector_code()
def _add_turned(
    builder: Any, items: Any, source: Any, roots: Any, power: Any, count: Any, out: Any, target: Any
) -> None:
    """out[target + q] += items[source + q] · roots[power], for q < count."""
    turn = _root(builder, roots, power)
    with _each_vector(builder, count) as (q, _):
        at = builder.add(target, q)
        turned = times(builder, _load(builder, items, builder.add(source, q)), *turn)
        _store(builder, builder.fadd(_load(builder, out, at), turned), out, at)


@inner_kernel
def invert_product(
    items: ComplexArray, weights: ComplexArray, plan: Plan, out: ComplexArray, spare: ComplexArray
) -> None:
    """out[n] = Σ_k items[k] · weights[k] · exp(2πi·k·n/N). All must be complex64 and contiguous."""
    length, roots = len(plan.roots), plan.roots
    source, target = (spare, out) if len(plan.radices) % 2 else (out, spare)
    _first_pass(items, weights, plan.first_roots, length // 4, source)
    s = 4
    for radix in plan.radices:
        m = length // (radix * s)
        if radix in _FAST_RADICES:
            _fast_pass(radix, source, roots, m, s, target)
        else:
            for n in range(length):
                target[n] = 0
            for row in range(radix * m):
                for k in range(radix):
                    first = (row // radix + m * k) * s
                    _add_turned(source, first, roots, row % radix * first % length, s, target, row * s)
        source, target = target, source
        s *= radix


@vector_kernel
def _invert_rows(rows: ComplexArray, weights: ComplexArray, plan: Plan, sign: int, out: ComplexArray) -> None:
    """The forward transform is the inverse one, read backwards."""
    length = len(weights)
    sums, spare = aligned_zeros(length), aligned_zeros(length)
    for row in range(len(rows)):
        if sign > 0:
            invert_product(rows[row], weights, plan, out[row], spare)
            continue
        invert_product(rows[row], weights, plan, sums, spare)
        out[row, 0] = sums[0]
        for n in range(1, length):
            out[row, n] = sums[length - n]


def transform(rows: ComplexArray, sign: int = -1, weights: ComplexArray | complex = 1.0) -> ComplexArray:
    """Σ_k rows[..., k] · weights[k] · exp(sign·2πi·k·n/N) for each n, in single precision."""
    length = rows.shape[-1]
    plan = plan_for(length)
    factors, out = aligned_empty(length), aligned_empty(rows.size)
    factors[:] = weights
    flat = np.require(rows, np.complex64, ["C", "W"]).reshape(-1, length)
    _invert_rows(flat, factors, plan, sign, out.reshape(flat.shape))
    return out.reshape(rows.shape)

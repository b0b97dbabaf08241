# SPDX-License-Identifier: GPL-3.0-or-later
"""Soft-decision decoding of LNAV's Hamming code: flips doubtful bits where parity leaves no real choice."""

from collections.abc import Sequence
from itertools import combinations

from .layout import DATA_BITS, DATA_MASK, WORD_BITS, encode_word

# Both are in units of a bit's mean size. At 22 dB-Hz that is a log-likelihood of about 13.
_MOST_COST = 0.6  # of the flips together; so bits that are all equally sure are never flipped
_LEAST_LEAD = 0.7  # over the next best way of passing parity
_WORD_MASK = (1 << WORD_BITS) - 1


def _syndrome(word: int, previous: int) -> int:
    data = word >> WORD_BITS - DATA_BITS ^ (DATA_MASK if previous & 1 else 0)
    return encode_word(data, previous) ^ word


_SYNDROMES = [_syndrome(1 << bit, 0) for bit in range(WORD_BITS)]
_BIT_OF = {syndrome: bit for bit, syndrome in enumerate(_SYNDROMES)}


def _flips(syndrome: int, sizes: Sequence[float], unit: float) -> int:
    """As a mask; none unless one set of up to three bits is cheap and far likelier than any other."""
    if min(sizes) >= _MOST_COST * unit:
        return 0
    ways = set()
    for some in (each for count in range(3) for each in combinations(range(WORD_BITS), count)):
        left = syndrome
        for bit in some:
            left ^= _SYNDROMES[bit]
        if left in _BIT_OF and _BIT_OF[left] not in some:
            ways.add(frozenset((*some, _BIT_OF[left])))
    costs = sorted((sum(sizes[bit] for bit in way), sum(1 << bit for bit in way)) for way in ways)
    (cost, mask), (rival, _) = costs[:2]
    return mask if cost < _MOST_COST * unit and rival - cost > _LEAST_LEAD * unit else 0


def mend(bits: int, sizes: Sequence[float]) -> int:
    """`bits` ends with the first words of an upright subframe; `sizes[n]` tells how sure its bit n is."""
    unit, previous = sum(sizes) / len(sizes), 0
    for low in reversed(range(0, len(sizes), WORD_BITS)):
        if syndrome := _syndrome(bits >> low & _WORD_MASK, previous):
            if not (flips := _flips(syndrome, sizes[low : low + WORD_BITS], unit)):
                break
            bits ^= flips << low
        previous = bits >> low & _WORD_MASK
    return bits

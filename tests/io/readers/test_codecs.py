# SPDX-License-Identifier: GPL-3.0-or-later
"""Packed samples against field-by-field arithmetic."""

import numpy as np
from gnuradio.ssdpe.io.readers.codecs import Packed
from hypothesis import given
from hypothesis import strategies as st


@given(
    word_bytes=st.sampled_from([1, 2, 4, 8]),
    bits=st.sampled_from([1, 2, 3, 4, 6]),
    spare_bits=st.integers(0, 2),
    order=st.sampled_from([1, -1]),
    stored=st.binary(min_size=24, max_size=24),
)
def test_packed_fields_are_looked_up_in_order(word_bytes, bits, spare_bits, order, stored):
    shifts = range(0, 8 * word_bytes - bits + 1, bits + spare_bits)[::order]
    table = np.arange(2**bits) * (1 - 2j)
    starts = range(0, len(stored), word_bytes)
    words = [int.from_bytes(stored[at : at + word_bytes], "little") for at in starts]
    expected = [table[word >> shift & 2**bits - 1] for word in words for shift in shifts]
    out = np.empty(len(expected), np.complex64)
    Packed(word_bytes, shifts, table).decode(np.frombuffer(stored, np.uint8).copy(), out)
    assert out.tolist() == expected

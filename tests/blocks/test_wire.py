# SPDX-License-Identifier: GPL-3.0-or-later
"""The quick PMT codec against GNU Radio's own."""

import numpy as np
import pmt
import pytest
from gnuradio.ssdpe.blocks import messages, wire
from gnuradio.ssdpe.gnss.errors import SsdpeError
from gnuradio.ssdpe.gnss.results import Fix
from hypothesis import given
from hypothesis import strategies as st

words = st.text(st.characters(exclude_categories=["Cs"], exclude_characters="\0"), max_size=12)
leaves = st.floats(allow_nan=False) | st.integers(-(2**62), 2**62) | st.booleans() | words
trees = st.recursive(
    leaves,
    lambda inner: (
        st.lists(inner, max_size=3).map(tuple) | st.dictionaries(words, inner, min_size=1, max_size=3)
    ),
    max_leaves=8,
)


def as_lists(value):
    if isinstance(value, dict):
        return {key: as_lists(item) for key, item in value.items()}
    return [as_lists(item) for item in value] if isinstance(value, tuple) else value


@given(trees)
def test_values_survive_gnu_radio(value):
    message = pmt.deserialize_str(wire.pack(value))
    assert wire.unpack(pmt.serialize_str(message)) == value
    assert pmt.to_python(message) == as_lists(value)


@pytest.mark.parametrize("array", [np.arange(6.0) / 7, (np.arange(6) * (1 - 2j) / 7).astype(np.complex64)])
def test_arrays_become_uniform_vectors(array):
    assert pmt.equal(pmt.deserialize_str(wire.pack(array.reshape(2, 3))), pmt.to_pmt(array))
    assert np.array_equal(wire.unpack(pmt.serialize_str(pmt.to_pmt(array))), array)


def test_a_pvt_message_that_another_block_extended_is_still_read():
    message = pmt.dict_add(
        messages.encode_fix(Fix(1.5, reason="why")), pmt.intern("mine"), pmt.from_complex(1j)
    )
    assert messages.decode_fix(message) == Fix(1.5, reason="why")


@pytest.mark.parametrize(
    "decode",
    [
        messages.decode_fix,
        messages.decode_status,
        messages.decode_steering,
        messages.EpochDecoder("bank").decode,
    ],
)
@pytest.mark.parametrize("value", [3, "text", {"other": 1.0}])
def test_a_message_of_another_kind_is_named(decode, value):
    with pytest.raises(SsdpeError, match="another kind"):
        decode(pmt.to_pmt(value))

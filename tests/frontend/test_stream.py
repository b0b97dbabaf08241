# SPDX-License-Identifier: GPL-3.0-or-later
"""A stream gives the same samples whether it borrows them or copies them."""

import numpy as np
from gnuradio.ssdpe.frontend.stream import Stream
from hypothesis import given
from hypothesis import strategies as st


@given(st.lists(st.tuples(st.integers(1, 40), st.integers(0, 60), st.booleans(), st.booleans()), max_size=25))
def test_the_lender_may_overwrite_whatever_is_not_lent(steps):
    truth = np.arange(1000).astype(np.complex64)
    source, stream, consumed = truth.copy(), Stream(1e6), 0
    for count, kept, lends, takes_back in steps:
        if lends:
            stream.borrow(source[consumed : stream.received + count], stream.received - consumed)
        stream.append(source[stream.received :][:count])
        stream.release(stream.received - kept)
        if takes_back:
            stream.give_back()
        first = stream.received - stream.in_use
        consumed = first if stream.is_borrowing else stream.received
        source[:consumed] = np.nan
        window = stream.window(stream.stretches[0], first, stream.received)
        assert np.array_equal(window, truth[first : stream.received])


def test_borrowed_samples_are_not_copied():
    source, stream = np.ones(100, np.complex64), Stream(1e6)
    stream.borrow(source, 0)
    stream.append(source[:60])
    assert np.shares_memory(stream.window(stream.stretches[0], 0, 60), source)

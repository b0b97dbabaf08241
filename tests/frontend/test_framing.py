# SPDX-License-Identifier: GPL-3.0-or-later
"""How the stream is cut into epochs."""

import numpy as np
from gnuradio.ssdpe.frontend.framing import Framer
from gnuradio.ssdpe.frontend.stream import Stream
from hypothesis import given
from hypothesis import strategies as st


@given(st.lists(st.integers(1, 400), min_size=1, max_size=6), st.integers(1, 150))
def test_epochs_tile_each_stretch_and_see_zeros_beyond_it(lengths, chunk):
    stream, epochs, starts = Stream(1e3), [], np.cumsum([0, *lengths])
    framer, data = Framer(stream, 100, 7), np.arange(1, starts[-1] + 1).astype(np.complex64)
    while (end := framer.end) is not None:
        if framer.has(end):
            stretch, around = framer.stretch, np.arange(framer.begin - 7, end + 7)
            inside = (around >= stretch.start) & (around < starts[starts > stretch.start][0])
            assert (
                stream.window(stretch, framer.begin - 7, end + 7).real.tolist()
                == ((around + 1) * inside).tolist()
            )
            epochs.append((framer.begin, end))
            framer.advance(end)
            continue
        stream.append(
            data[stream.received : min(stream.received + chunk, starts[starts > stream.received][0])]
        )
        if stream.received in starts:
            stream.close() if stream.received == starts[-1] else stream.mark_gap()
    expected = [
        (at + n * 100, at + min(n * 100 + 100, size))
        for at, size in zip(starts, lengths)
        for n in range(max(size // 100, 1))
    ]
    assert epochs == expected

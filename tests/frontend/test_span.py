# SPDX-License-Identifier: GPL-3.0-or-later
"""A span is the same whether it was prepared ahead or is made when it is asked for."""

import numpy as np
import pytest
from gnuradio.ssdpe.frontend.cleaning import Cleaner
from gnuradio.ssdpe.frontend.span import FrontEnd, Span
from gnuradio.ssdpe.frontend.stream import Stream
from hypothesis import given, settings
from hypothesis import strategies as st
from jammers import noise

EPOCH, EPOCHS, PADDING = 8000, 5, 50
FAULTS = {
    "none": lambda part: part,
    "dc": lambda part: part + 0.5,
    "zeros": lambda part: 0 * part,
    "nan": lambda part: np.where(np.arange(len(part)) == 77, np.nan, part),
    "tone": lambda part: part + 10 * np.exp(0.3j * np.arange(len(part))),
    "real": lambda part: part.real,
}


def front_end_of(samples, rate_hz, formats, gap_at=None, **options):
    stream = Stream(rate_hz)
    stream.append(samples[:gap_at])
    if gap_at:
        stream.mark_gap()
        stream.append(samples[gap_at:])
    front_end = FrontEnd(Cleaner(stream, **options), formats)
    front_end.paddings = dict.fromkeys(formats, PADDING)
    return front_end


def prepare(front_end, samples, rooms):
    front_end.prepared = front_end.prepare(samples[EPOCH - front_end.margin :], EPOCH, EPOCH, rooms)


def as_bytes(quantised):
    return quantised.values.tobytes(), np.array(quantised[1:]).tobytes()


def described(front_end, formats):
    stretch = front_end.stream.stretches[0]
    ends = range(2 * EPOCH, (stretch.end or EPOCHS * EPOCH) + 1, EPOCH)
    spans = [Span(front_end, stretch, end - EPOCH, end) for end in ends]
    return [
        (span.real, span.interference, span.conditioned.fault, as_bytes(span.quantised(each, PADDING)))
        for span in spans
        for each in formats
    ]


@settings(max_examples=25)
@given(
    st.lists(st.sampled_from(sorted(FAULTS)), min_size=EPOCHS + 1, max_size=EPOCHS + 1),
    st.sampled_from([2.046e6, 2.048e6, 5e6]),
    st.sampled_from([{}, {"interference": "off"}, {"if_hz": 2e5}]),
    st.sampled_from([None, 3 * EPOCH + 5]),
)
def test_preparing_changes_no_span(faults, rate_hz, options, gap_at):
    parts = noise((EPOCHS + 1) * EPOCH).reshape(-1, EPOCH)
    samples = np.concatenate([FAULTS[name](part) for name, part in zip(faults, parts)]).astype(np.complex64)
    formats = [(2.046e6, 40), (4.092e6, 0)]
    plain, ahead = (front_end_of(samples, rate_hz, formats, gap_at, **options) for _ in range(2))
    prepare(ahead, samples, {})
    assert described(ahead, formats) == described(plain, formats)


def test_a_prepared_span_needs_no_more_work_and_its_room_is_used_again(monkeypatch):
    samples, format, rooms = np.exp(1j * np.angle(noise(6 * EPOCH))).astype(np.complex64), (2.046e6, 40), {}
    front_end = front_end_of(samples, 2.048e6, [format])
    prepare(front_end, samples, rooms)
    room = rooms[format]
    prepare(front_end, samples, rooms)
    monkeypatch.setattr(Cleaner, "take", lambda *_: pytest.fail("it was cleaned again"))
    span = Span(front_end, front_end.stream.stretches[0], EPOCH, 2 * EPOCH)
    assert np.shares_memory(span.quantised(format, PADDING).values, room)
    assert (span.real, span.interference, span.conditioned.fault) == (False, (), "")

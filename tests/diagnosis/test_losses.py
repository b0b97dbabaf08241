# SPDX-License-Identifier: GPL-3.0-or-later
"""Lost samples are found, placed and counted."""

import re

import numpy as np
import pytest
from gnuradio.ssdpe.cli.main import main
from gnuradio.ssdpe.diagnosis import losses
from gnuradio.ssdpe.diagnosis.examination import examine
from gnuradio.ssdpe.diagnosis.findings import findings
from hypothesis import example, given, settings
from hypothesis import strategies as st

RATE_HZ, PERIOD = 2.048e6, 2048
FLOATS = {"format": "cf32", "rate": RATE_HZ}


@pytest.fixture(scope="module")
def spoilt(tmp_path_factory):
    """Examines 0.3 s of signal without `count` samples at each of `starts`."""
    path = tmp_path_factory.mktemp("losses") / "a.cf32"
    assert main(["simulate", str(path), "--duration", "0.3"]) == 0
    sound = np.fromfile(path, np.complex64)

    def spoil(starts, count, tuner_hz=0.0):
        samples = sound * np.exp(2j * np.pi * tuner_hz / RATE_HZ * np.arange(len(sound)))
        np.delete(samples, np.add.outer(starts, np.arange(count))).astype(np.complex64).tofile(path)
        return examine(path, FLOATS)

    return spoil


@settings(max_examples=3, deadline=None, derandomize=True)
@given(at_s=st.floats(0.005, 0.292), count=st.integers(1, 2 * PERIOD).filter(lambda count: count % PERIOD))
@example(at_s=0.005, count=700)
@example(at_s=0.295, count=34)
@example(at_s=0.1, count=1)
def test_a_loss_is_placed_and_counted(spoilt, at_s, count):
    examination = spoilt([round(at_s * RATE_HZ)], count)
    (loss,) = examination.continuity.losses
    assert (loss.first + loss.last) / 2 / RATE_HZ == pytest.approx(at_s, abs=0.004)
    assert loss.samples == pytest.approx(count % PERIOD, abs=0.5)
    assert len(findings(examination)) == 1


def test_a_tuner_offset_and_a_loss_are_told_apart(spoilt):
    tuner, loss = findings(spoilt([500_000], 34, tuner_hz=4e3))
    assert "use --if 4000." in tuner.text
    assert "lost at 0.24" in loss.text


def test_the_effort_is_bounded_and_the_span_says_so(spoilt, monkeypatch):
    monkeypatch.setattr(losses, "_MOST_MEASUREMENTS", 20)
    starts = np.arange(1, 10) * 60_000
    continuity = spoilt(starts, 34).continuity
    assert 0 < len(continuity.losses) == (starts < continuity.last - 4 * PERIOD).sum() < len(starts)


@pytest.mark.parametrize(
    ("name", "seconds", "every_s", "words"),
    [
        ("long_drive", 45, 5, "lost 8 times in 45 s, about every 5 s.* about 36 each time"),
        ("long_drive", 4, 1, "lost 3 times in 4 s, about every 1 s.* about 36 each time"),
        ("fade_drive", 14, 2, "lost at least .* and between "),
    ],
)
def test_repeated_losses_are_named(shared, tmp_path, name, seconds, every_s, words):
    packed = np.fromfile(shared / f"recordings/generated/{name}.ci1", np.uint8, int(seconds * RATE_HZ / 4))
    packed.reshape(seconds // every_s, -1)[:, :-9].tofile(tmp_path / "a")  # four samples a byte
    (finding,) = findings(examine(tmp_path / "a", {"format": "ci1", "rate": RATE_HZ}))
    assert re.search(words, finding.text)


@pytest.mark.parametrize("start_s", [0, 0.05, 0.08])
def test_a_real_loss_is_found_from_any_start(shared, start_s):
    options = {"format": "ri8", "rate": 12e6, "if": 3e6, "start": start_s}
    (loss,) = examine(shared / "recordings/sky/slip.ri8", options).continuity.losses
    assert (loss.first + loss.last) / 2 / 12e6 == pytest.approx(0.087, abs=0.003)
    assert loss.samples == pytest.approx(965, abs=1)

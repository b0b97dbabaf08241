# SPDX-License-Identifier: GPL-3.0-or-later
"""The state machine, and its picture in the manual."""

import re
from pathlib import Path

from engine import Run, simulated
from gnuradio.ssdpe.receiver.modes import Event, Mode
from made_up_system import MADE_UP

TABLE = {
    (mode.name, mode.after(event).name, event.name)
    for mode in Mode
    for event in Event
    if mode.after(event) != mode
}


def test_the_manual_draws_the_table():
    page = (Path(__file__).parents[2] / "docs/architecture.md").read_text()
    assert set(re.findall(r"(\w+) --> (\w+): (\w+)", page)) == TABLE


def test_no_mode_is_a_dead_end():
    assert {start for start, end, _ in TABLE if end == "TRACKING"} == {mode.name for mode in Mode} - {
        "TRACKING"
    }


def test_a_made_up_signal_gives_a_fix_with_no_other_change():
    run = Run(simulated(systems=(MADE_UP,), duration_s=0.4, rate_hz=5e6), systems=(MADE_UP,))
    assert len(run.fixes) == len(run.rows) and run.worst_m < 15 and run.error_over_sigma < 2

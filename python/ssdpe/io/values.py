# SPDX-License-Identifier: GPL-3.0-or-later
"""Numbers, switches, times, places and lists of files as people type them."""

from .typed.lists import file_names, input_names
from .typed.numbers import parse_count, parse_number, parse_switch
from .typed.places import parse_place
from .typed.times import parse_time

__all__ = [
    "file_names",
    "input_names",
    "parse_count",
    "parse_number",
    "parse_place",
    "parse_switch",
    "parse_time",
]

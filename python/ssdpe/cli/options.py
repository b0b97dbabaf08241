# SPDX-License-Identifier: GPL-3.0-or-later
"""Options that are written as tables, so that a settings file can have the same keys."""

import argparse
from collections.abc import Mapping
from typing import Any

from ..gnss.errors import flag

# By group: each key's placeholder in the help (None for a switch), and its help.
Groups = Mapping[str, Mapping[str, tuple[str | None, str]]]
LISTS = ("nav", "output")  # may be given more than once


def add_groups(parser: argparse.ArgumentParser, groups: Groups) -> None:
    """Every default is None, so that a settings file can fill in what the command line leaves out."""
    for title, options in groups.items():
        group = parser.add_argument_group(title)
        for key, (placeholder, text) in options.items():
            kind: dict[str, Any] = {"metavar": placeholder} if placeholder else {"action": "store_true"}
            kind |= {"action": "append"} if key in LISTS else {}
            flags = ["-o", flag(key)] if key == "output" else [flag(key)]
            group.add_argument(*flags, dest=key, default=None, help=text, **kind)

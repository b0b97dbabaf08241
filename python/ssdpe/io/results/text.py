# SPDX-License-Identifier: GPL-3.0-or-later
"""Names, labels and reasons as text that no reader takes for markup or a command."""

import html
import re

# Controls, line separators, direction overrides, undecodable bytes of a file name, and what XML forbids.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: object) -> str:
    """One line that can be encoded as UTF-8."""
    return _UNPRINTABLE.sub("\ufffd", str(text))


def markup(text: str) -> str:
    """For an element or attribute of XML or HTML."""
    return html.escape(printable(text))


def cell(text: str) -> str:
    """For CSV. A leading apostrophe keeps a spreadsheet from evaluating it."""
    text = printable(text)
    if text.lstrip().startswith(("=", "+", "-", "@")):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if any(mark in text for mark in ',;"') else text

# SPDX-License-Identifier: GPL-3.0-or-later
"""Numbers with prefixes and units, and yes or no."""

import math
import re
import unicodedata
from decimal import Decimal
from numbers import Real

from ...gnss.errors import SsdpeError
from ..text import quoted
from .units import UNITS, unit_of

_EXAMPLES = {"Hz": "4000000, 4e6 or 4M", "s": "1.5 or 20 ms", "": "1.5, 4e6 or 4M"}
_NUMBER = re.compile(r"([+-]?) ?([\d.,][\d.,_' ]*?)(e[+-]?\d{1,3})? ?((?:[a-zμ°][a-zμ/ -]*)?)", re.ASCII)
_SWITCHES = {"true": True, "yes": True, "on": True, "1": True}
_SWITCHES |= {"false": False, "no": False, "off": False, "0": False}
_LONGEST = 200


def plain(value: object) -> str:
    """Without quotes round it, typographic minus signs, full-width digits or doubled spaces."""
    text = unicodedata.normalize("NFKC", re.sub("[\u2212\u2013]", "-", str(value)))
    text = " ".join(text.split())
    in_quotes = len(text) > 1 and text[0] in "\"'“‘" and text[-1] in "\"'”’"
    return text[1:-1].strip() if in_quotes else text


def refusal(name: str, value: object, why: str) -> SsdpeError:
    return SsdpeError(f"{name}: {quoted(value)} {why}" if name else f"{quoted(value)} {why}")


def _ungrouped(digits: str) -> str | None:
    """With a decimal point and no thousands separators; None if malformed."""
    if re.fullmatch(r"\d+\.?\d*|\.\d+|\d+,\d+", digits):
        return digits.replace(",", ".")
    grouped = re.fullmatch(r"([1-9]\d{0,2}([.,_' ])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?", digits)
    return f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}" if grouped else None


def _from_text(value: str, name: str, unit: str) -> float:
    text = plain(re.sub("[º˚]", "°", value))
    match = _NUMBER.fullmatch(text.lower()) if len(text) <= _LONGEST else None
    digits = _ungrouped(match[2]) if match else None
    size = UNITS[unit].get(match[4].replace(" ", "")) if match and match[4] else Decimal(1)
    if not match or digits is None or size is None:
        example = _EXAMPLES.get(unit, f"15 or 15 {unit}")
        raise refusal(name, value, f"is not a number{unit and ' in ' + unit}. Write it like {example}.")
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", match[2]):
        raise refusal(name, value, "is ambiguous. Use a decimal point, or leave the comma out.")
    if not unit and text.endswith("m"):
        raise refusal(name, value, "is ambiguous. Write M for millions, or leave the unit out.")
    return float(Decimal(match[1] + digits + (match[3] or "")) * size)


def parse_number(value: object, name: str = "", unit: str = "") -> float:
    """A finite number such as 4e6, 4M, '2.048 MHz' or '20 ms', in `unit`. Other kinds of unit are refused.

    `name` is the setting, for the error message. If it ends in its unit, `unit` may be left out.
    """
    if isinstance(value, str):
        number = _from_text(value, name, unit or unit_of(name))
    elif isinstance(value, Real) and not isinstance(value, bool):
        number = math.inf if isinstance(value, int) and value.bit_length() > 1000 else float(value)
    else:
        raise refusal(name, value, "is not a number.")
    if not math.isfinite(number):
        raise refusal(name, value, "is not a finite number.")
    return number


def parse_count(value: object, name: str = "") -> int:
    """A whole number from zero up."""
    number = parse_number(value, name)
    if not number.is_integer() or not 0 <= number <= 2**63:
        raise refusal(name, value, "is not a whole number from 0 up.")
    return value if isinstance(value, int) else int(number)


def parse_switch(value: object, name: str = "") -> bool:
    word = plain(value).lower()
    if word not in _SWITCHES:
        raise refusal(name, value, "is neither true nor false.")
    return _SWITCHES[word]

# SPDX-License-Identifier: GPL-3.0-or-later
"""The units that may follow a number, in lower case, each with its size in the setting's own unit."""

from decimal import Decimal


def _spelt(size: str | Decimal, spellings: str) -> dict[str, Decimal]:
    return dict.fromkeys(spellings.split(), Decimal(size))


_PREFIXES = {"": Decimal(1)} | _spelt("1e3", "k") | _spelt("1e6", "m") | _spelt("1e9", "g")  # no millihertz
_SECONDS = (
    _spelt("1e-6", "us μs")
    | _spelt("1e-3", "ms msec")
    | _spelt("1", "s sec second seconds")
    | _spelt("60", "min")
    | _spelt("3600", "h")
)
_PARTS = _spelt("1", "ppm") | _spelt("1e-3", "ppb")

UNITS: dict[str, dict[str, Decimal]] = {
    "": _PREFIXES,
    "Hz": {prefix + unit: size for prefix, size in _PREFIXES.items() for unit in ("", "hz", "sps", "s/s")},
    "Hz/s": _spelt("1", "hz/s") | _spelt("1e3", "khz/s"),
    "s": _SECONDS,
    "ms": {name: size * 1000 for name, size in _SECONDS.items()},
    "m": _spelt("1e-2", "cm") | _spelt("1", "m") | _spelt("1e3", "k km"),
    "m/s": _spelt("1", "m/s mps")
    | _spelt(1 / Decimal("3.6"), "km/h kph")
    | _spelt(1852 / Decimal(3600), "kn kt knots")
    | _spelt("0.44704", "mph"),
    "degrees": _spelt("1", "° deg degree degrees"),
    "dB": _spelt("1", "db"),
    "dB-Hz": _spelt("1", "db-hz dbhz db/hz db"),
    "ppm": _PARTS,
    "ppb/s": {name + "/s": size * 1000 for name, size in _PARTS.items()},
    "bits": _spelt("1", "bit bits"),
    "bytes": _PREFIXES | _spelt("1", "b byte bytes"),
}

# As they end the name of a setting. Those that end in another come first.
_ENDINGS = {
    "ppb_per_s": "ppb/s",
    "hz_per_s": "Hz/s",
    "per_s": "",
    "mps": "m/s",
    "deg": "degrees",
    "dbhz": "dB-Hz",
} | {unit.lower(): unit for unit in UNITS if unit.isalpha()}


def unit_of(name: str) -> str:
    """The unit that a name such as `epoch_ms` or `--beta-m` ends in, or ""."""
    words = "_" + name.replace("-", "_")
    return next((unit for ending, unit in _ENDINGS.items() if words.endswith("_" + ending)), "")

# SPDX-License-Identifier: GPL-3.0-or-later
"""Satellite systems, each defined in one place, and their satellites."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from .constants import EARTH_GM_M3PS2, EARTH_ROTATION_RADPS
from .errors import SsdpeError
from .messages import Message
from .messages.lnav import LNAV
from .signal import GPS_L1CA, Signal


@dataclass(frozen=True)
class System:
    """What the receiver and the simulator know of a system. The defaults are those of GPS."""

    name: str  # as options and settings spell it
    label: str
    letter: str  # as in RINEX
    numbers: Sequence[int] = field(hash=False)
    prn_offset: int  # added to a satellite's number, it makes a PRN that no other system has
    signal: Signal
    time_scale: str = "gps"  # systems that share one also share the receiver's clock bias
    message: Message | None = None  # None if the message is not read
    gm_m3ps2: float = EARTH_GM_M3PS2
    rotation_radps: float = EARTH_ROTATION_RADPS
    time_offset_s: float = 0.0  # GPS time less the system's own, in whole seconds

    @property
    def constants(self) -> dict[str, Any]:
        """Those that each `Ephemeris` of the system carries."""
        return {name: getattr(self, name) for name in ("gm_m3ps2", "rotation_radps", "time_offset_s")}

    @cached_property
    def satellites(self) -> tuple[Satellite, ...]:
        return tuple(Satellite(self, number) for number in self.numbers)


@dataclass(frozen=True, order=True)
class Satellite:
    """Satellites sort by `prn`."""

    prn: int = field(init=False)
    system: System = field(hash=False, repr=False)
    number: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "prn", self.system.prn_offset + self.number)

    @property
    def name(self) -> str:
        return f"{self.system.letter}{self.number:02d}"

    @property
    def signal(self) -> Signal:
        return self.system.signal


GPS = System("gps", "GPS", "G", range(1, 33), 0, GPS_L1CA, message=LNAV)
SYSTEMS = (GPS,)


def satellite_of(prn: int, systems: Sequence[System] = SYSTEMS) -> Satellite:
    for system in systems:
        if int(prn) - system.prn_offset in system.numbers:
            return Satellite(system, int(prn) - system.prn_offset)
    raise _no_satellite(str(prn), systems)


def parse_satellite(text: str | int, systems: Sequence[System] = SYSTEMS) -> Satellite:
    """From a RINEX name like "E11", or from a PRN, so that a bare number up to 32 is GPS."""
    match = re.fullmatch(r"([A-Z]?) ?([0-9]{1,4})", str(text).strip().upper())
    if match and not match[1]:
        return satellite_of(int(match[2]), systems)
    for system in systems:
        if match and match[1] == system.letter and int(match[2]) in system.numbers:
            return Satellite(system, int(match[2]))
    raise _no_satellite(repr(str(text)[:20]), systems)


def parse_systems(names: str | Sequence[str | System]) -> tuple[System, ...]:
    """From a list, or text like "gps,galileo". Each comes once, in the order of their PRNs."""
    known, found = {system.name: system for system in SYSTEMS}, set()
    for name in names.replace(",", " ").split() if isinstance(names, str) else names:
        system = name if isinstance(name, System) else known.get(str(name).strip().lower())
        if system is None:
            raise SsdpeError(f"there is no system {str(name)[:20]!r}. Choose from {', '.join(known)}.")
        found.add(system)
    if not found:
        raise SsdpeError(f"no system is named. Choose from {', '.join(known)}.")
    return tuple(sorted(found, key=lambda system: system.prn_offset))


def _no_satellite(name: str, systems: Sequence[System]) -> SsdpeError:
    spans = ", ".join(f"{each.satellites[0].name} to {each.satellites[-1].name}" for each in systems)
    return SsdpeError(f"there is no satellite {name}. Choose from {spans}.")

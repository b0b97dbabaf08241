# SPDX-License-Identifier: GPL-3.0-or-later
"""What to simulate. Field names are the keys of a scenario file."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from ..gnss.errors import SsdpeError
from ..gnss.gpstime import GpsTime
from ..gnss.place import Place
from ..gnss.signal import GPS_L1CA
from ..gnss.systems import GPS, SYSTEMS, System, parse_satellite, parse_systems

__all__ = ["Echo", "Scenario", "Spoofer", "Street"]

FORMATS = ("ls3w", "cf32", "ci16", "ci8", "cu8", "ci1", "ri8")
MOTIONS = ("static", "straight", "winding")
LONGEST_S = 86_400.0
ISSUE_GRID_S = 30  # a satellite sends a whole ephemeris in each, and so changes it only between them

_USABLE_SHARE = 0.93  # of the band that sampling leaves; the filter's skirts take the rest
_MOST_EVENTS = 1000
_ZURICH = Place(47.37, 8.54, 450.0)


def check_range(name: str, value: float | None, low: float, high: float) -> None:
    if value is not None and not low <= value <= high:
        raise SsdpeError(f"{name} is {value:.10g}. Give a value from {low:.10g} to {high:.10g}.")


def check_place(name: str, place: Place) -> None:
    check_range(f"{name}: latitude", place.lat_deg, -90, 90)
    check_range(f"{name}: longitude", place.lon_deg, -180, 360)
    check_range(f"{name}: height", place.height_m, -1000, 2e6)


def _check_span(name: str, start_s: float, end_s: float) -> None:
    if not start_s < end_s:
        raise SsdpeError(f"{name}: end_s is {end_s:g}. Give a time after start_s, which is {start_s:g}.")


@dataclass(frozen=True)
class Fade:
    """A loss on some satellites and their echoes; by default a total blockage of them all."""

    start_s: float = 0.0
    end_s: float = math.inf
    loss_db: float = math.inf
    prns: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        _check_span("fades", self.start_s, self.end_s)
        check_range("fades: loss_db", self.loss_db, 0, math.inf)


@dataclass(frozen=True)
class Echo:
    """A late copy of one satellite. Phase and Doppler are relative to the direct signal's."""

    prn: int
    delay_m: float
    loss_db: float = 6.0
    phase_deg: float = 0.0
    doppler_hz: float = 0.0
    direct: bool = True  # False blocks the direct signal while the echo lasts
    start_s: float = 0.0
    end_s: float = math.inf

    def __post_init__(self) -> None:
        _check_span("echoes", self.start_s, self.end_s)
        check_range("echoes: delay_m", self.delay_m, 0, 1e6)
        check_range("echoes: loss_db", self.loss_db, -20, 200)
        check_range("echoes: phase_deg", self.phase_deg, -360, 360)
        check_range("echoes: doppler_hz", self.doppler_hz, -1e4, 1e4)


@dataclass(frozen=True)
class Street:
    """A straight canyon along the heading that the receiver has at `start_s`. The seed sets its buildings."""

    start_s: float = 0.0
    width_m: float = 30.0
    height_m: float = 20.0  # the buildings' mean, above the antenna
    offset_m: float = 4.0  # of the antenna, to the right of the middle
    blocked_loss_db: float = 22.0  # of what bends round a building
    least_direct: int = 0  # so many, those that come nearest to clearing the roofs, are never hidden

    def __post_init__(self) -> None:
        check_range("street: start_s", self.start_s, 0, LONGEST_S)
        check_range("street: width_m", self.width_m, 2, 1000)
        check_range("street: height_m", self.height_m, 0, 1000)
        check_range("street: offset_m", self.offset_m, -self.width_m / 2, self.width_m / 2)
        check_range("street: blocked_loss_db", self.blocked_loss_db, 0, math.inf)
        check_range("street: least_direct", self.least_direct, 0, math.inf)


@dataclass(frozen=True)
class Spoofer:
    """Copies of all signals. They rise in line with the true ones, and then draw the position away."""

    start_s: float = 3.0
    advantage_db: float = 4.0  # over each true signal in the open
    speed_mps: float = 50.0  # at which the false position leaves the true one in the end
    heading_deg: float = 0.0
    acceleration_mps2: float = 20.0
    rise_s: float = 1.0

    def __post_init__(self) -> None:
        check_range("spoofer: start_s", self.start_s, -LONGEST_S, LONGEST_S)
        check_range("spoofer: advantage_db", self.advantage_db, -60, 40)
        check_range("spoofer: speed_mps", self.speed_mps, 0, 1000)
        check_range("spoofer: heading_deg", self.heading_deg, -360, 360)
        check_range("spoofer: acceleration_mps2", self.acceleration_mps2, 0.001, 1000)
        check_range("spoofer: rise_s", self.rise_s, 0.001, LONGEST_S)


@dataclass(frozen=True)
class Flaw:
    """What one satellite says of its own quality, and an error of its clock that it does not tell."""

    prn: int
    accuracy_m: float | None = None  # the URA; None keeps that of its ephemeris
    alert: bool = False
    clock_error_m: float = 0.0  # positive makes its range longer

    def __post_init__(self) -> None:
        check_range("flaws: accuracy_m", self.accuracy_m, 0, 8192)
        check_range("flaws: clock_error_m", self.clock_error_m, -1e6, 1e6)


@dataclass(frozen=True)
class OscillatorStep:
    """A lasting change of the oscillator's frequency, in Hz at L1; positive is faster."""

    t_s: float
    step_hz: float

    def __post_init__(self) -> None:
        check_range("oscillator_steps: t_s", self.t_s, 0, LONGEST_S)
        check_range("oscillator_steps: step_hz", self.step_hz, -1e5, 1e5)


@dataclass(frozen=True)
class Waypoint:
    t_s: float
    place: Place


@dataclass(frozen=True)
class Scenario:
    """The defaults give ten seconds of a winding drive under an open sky."""

    duration_s: float = 10.0
    seed: int = 0
    start: GpsTime | None = None  # of the first sample; None picks one just before an ionosphere page's frame
    nav: tuple[Path, ...] = ()  # RINEX files; without any, an invented constellation

    place: Place = _ZURICH
    motion: str = "winding"
    speed_mps: float = 15.0
    heading_deg: float = 60.0
    waypoints: tuple[Waypoint, ...] = ()  # these, or a track file, replace the four settings above
    track: Path | None = None

    cn0_dbhz: float = 48.0  # at the zenith
    horizon_loss_db: float = 10.0  # times 1 - sin(elevation); 0 gives every satellite the same C/N0
    elevation_mask_deg: float = 5.0
    prns: tuple[int, ...] = ()  # none means all in view
    max_satellites: int | None = None  # keeps the highest
    unhealthy: tuple[int, ...] = ()
    fades: tuple[Fade, ...] = ()
    echoes: tuple[Echo, ...] = ()

    rate_hz: float = 2.048e6
    if_hz: float | None = None  # None is 0, or a quarter of the rate for real samples
    real: bool = False
    bandwidth_hz: float | None = None  # two-sided; None is nearly all that the rate and the IF leave
    bits: int | None = None  # of I and of Q; None leaves the samples unquantised
    oscillator_ppm: float = 0.5  # positive is fast
    oscillator_ppb_per_s: float = 0.0
    noise: bool = True

    oscillator_steps: tuple[OscillatorStep, ...] = ()
    oscillator_wander_hz: float = 0.0  # random-walk frequency: the RMS change at L1 in one second
    oscillator_white_hz: float = 0.0  # white frequency noise: the RMS at L1 of a one-second mean
    flaws: tuple[Flaw, ...] = ()
    systems: tuple[System, ...] = (GPS,)  # or their names
    time_offsets_ns: Mapping[str, float] = field(default_factory=dict, hash=False)  # ahead of GPS time
    street: Street | None = None
    spoofer: Spoofer | None = None

    def __post_init__(self) -> None:
        check_range("duration_s", self.duration_s, 0.001, LONGEST_S)
        check_range("seed", self.seed, 0, math.inf)
        check_range("start: the GPS week", self.start.week if self.start else None, 1, 5000)
        self._check_systems()
        self._resolve_names()
        self._check_motion()
        self._check_sky()
        self._check_front_end()
        self._check_oscillator()

    @property
    def centre_hz(self) -> float:
        """Where L1 lies in the samples."""
        if self.if_hz is None:
            return self.rate_hz / 4 if self.real else 0.0
        return float(self.if_hz)

    @property
    def filter_hz(self) -> float:
        """The bandwidth, whether given or not."""
        if self.bandwidth_hz is not None:
            return float(self.bandwidth_hz)
        alias_hz = abs(math.remainder(self.centre_hz, self.rate_hz))
        room_hz = self.rate_hz / 2 - alias_hz
        return float(round(2 * _USABLE_SHARE * (min(room_hz, alias_hz) if self.real else room_hz)))

    @property
    def inputs(self) -> tuple[Path, ...]:
        """The files that a run reads."""
        return tuple(map(Path, (*self.nav, *([self.track] if self.track else []))))

    def _check_motion(self) -> None:
        if self.motion not in MOTIONS:
            raise SsdpeError(f"motion is {self.motion!r}. Choose from {', '.join(MOTIONS)}.")
        if self.waypoints and self.track:
            raise SsdpeError("both waypoints and track are given. Keep one of them.")
        check_place("place", self.place)
        check_range("speed_mps", self.speed_mps, 0, 8000)
        check_range("heading_deg", self.heading_deg, -360, 360)

    def _check_sky(self) -> None:
        check_range("cn0_dbhz", self.cn0_dbhz, -100, 100)
        check_range("horizon_loss_db", self.horizon_loss_db, 0, 100)
        check_range("elevation_mask_deg", self.elevation_mask_deg, 0, 90)
        check_range(
            "max_satellites", self.max_satellites, 1, sum(len(system.numbers) for system in self.systems)
        )
        check_range("the number of fades and echoes", len(self.fades) + len(self.echoes), 0, _MOST_EVENTS)

    def _resolve_names(self) -> None:
        """A satellite may be given by name, like "E11"; from here on each is a PRN."""

        def prn(key: str, given: int | str) -> int:
            try:
                return parse_satellite(given if isinstance(given, str) else int(given), self.systems).prn
            except SsdpeError as error:
                raise SsdpeError(f"{key}: {error}") from None

        resolved: dict[str, Sequence[object]] = {
            "prns": [prn("prns", each) for each in self.prns],
            "unhealthy": [prn("unhealthy", each) for each in self.unhealthy],
            "echoes": [replace(echo, prn=prn("echoes", echo.prn)) for echo in self.echoes],
            "flaws": [replace(flaw, prn=prn("flaws", flaw.prn)) for flaw in self.flaws],
            "fades": [
                replace(fade, prns=tuple(prn("fades", each) for each in fade.prns)) for fade in self.fades
            ],
        }
        for key, values in resolved.items():
            object.__setattr__(self, key, tuple(values))

    def _check_systems(self) -> None:
        object.__setattr__(self, "systems", parse_systems(self.systems))
        scales = sorted({system.time_scale for system in (*SYSTEMS, *self.systems)} - {GPS.time_scale})
        for scale, offset_ns in self.time_offsets_ns.items():
            if scale not in scales:
                raise SsdpeError(
                    f"time_offsets_ns: {scale[:20]!r} is not a time scale. Choose from {', '.join(scales)}."
                )
            check_range(f"time_offsets_ns: {scale}", offset_ns, -1e6, 1e6)
        for system in self.systems:
            signal = system.signal
            if (
                signal.carrier_hz != GPS_L1CA.carrier_hz
                or abs(math.remainder(ISSUE_GRID_S, signal.bit_s)) > 1e-9
            ):
                raise SsdpeError(
                    f"systems: {system.label} cannot be simulated. Give it the carrier of L1, "
                    f"and a whole number of bits in {ISSUE_GRID_S} s."
                )

    def _check_front_end(self) -> None:
        check_range("rate_hz", self.rate_hz, 1e6, 1e8)
        farthest_hz = GPS_L1CA.carrier_hz if self.real else self.rate_hz / 2  # a real IF may be undersampled
        check_range("if_hz", self.if_hz, -farthest_hz, farthest_hz)
        check_range("bandwidth_hz", self.bandwidth_hz, 5e5, self.rate_hz)
        if self.filter_hz < 5e5:
            raise SsdpeError(
                f"an IF of {self.centre_hz:.10g} Hz leaves no room at a rate of {self.rate_hz:.10g} Hz. "
                "Change if_hz or the rate, or give bandwidth_hz to accept aliasing."
            )
        check_range("bits", self.bits, 1, 8)

    def _check_oscillator(self) -> None:
        check_range("oscillator_ppm", self.oscillator_ppm, -200, 200)
        check_range("oscillator_ppb_per_s", self.oscillator_ppb_per_s, -1000, 1000)
        check_range("oscillator_wander_hz", self.oscillator_wander_hz, 0, 300)
        check_range("oscillator_white_hz", self.oscillator_white_hz, 0, 100)
        check_range("the number of oscillator_steps", len(self.oscillator_steps), 0, _MOST_EVENTS)
        steps_hz = sum(abs(step.step_hz) for step in self.oscillator_steps)
        check_range("the sum of the oscillator_steps' sizes, in Hz,", steps_hz, 0, 3e5)
        final_ppm = self.oscillator_ppm + self.oscillator_ppb_per_s * self.duration_s / 1000
        check_range("the oscillator's error at the end, in ppm,", final_ppm, -200, 200)

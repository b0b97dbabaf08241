# SPDX-License-Identifier: GPL-3.0-or-later
"""Where L1 lies in a recording, and how much room it has."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from ...gnss.errors import SsdpeError
from ...gnss.signal import GPS_L1CA
from ..recording import UnstatedError

MIN_RATE_HZ = 1e6
MAX_RATE_HZ = 500e6

# Nearer than this to 0 Hz or to half the rate, no filter can part a real signal from its image.
_IMAGE_OVERLAP_HZ = 250e3


def mhz(frequency_hz: float) -> str:
    return f"{frequency_hz / 1e6:.9g} MHz"


def checked_rate(path: Path, rate_hz: float | None) -> float:
    if rate_hz is None:
        raise UnstatedError(
            f"{path}: does not state its sample rate. Give it with --rate, like --rate 2.048M.", "rate"
        )
    if not MIN_RATE_HZ <= rate_hz <= MAX_RATE_HZ:
        meant_mhz = MIN_RATE_HZ <= rate_hz * 1e6 <= MAX_RATE_HZ
        cure = (
            f"For {rate_hz:g} MHz write --rate {rate_hz:g}M" if meant_mhz else "Give the true one with --rate"
        )
        raise SsdpeError(
            f"{path}: a sample rate of {rate_hz:.9g} Hz is outside "
            f"{mhz(MIN_RATE_HZ)} to {mhz(MAX_RATE_HZ)}. {cure}."
        )
    return float(rate_hz)


@dataclass(frozen=True)
class Band:
    """One radio channel. `centre_hz` lands at 0 Hz; `width_hz` is the two-sided width that is recorded."""

    centre_hz: float
    width_hz: float

    @property
    def margin_hz(self) -> float:
        """From L1 to the nearer edge; negative if L1 is outside."""
        return self.width_hz / 2 - abs(GPS_L1CA.carrier_hz - self.centre_hz)


def best_channel(path: Path, bands: Mapping[int, Band]) -> int:
    """The channel in which L1 has the most room."""
    best = max(bands, key=lambda channel: bands[channel].margin_hz)
    if bands[best].margin_hz <= 0:
        centres = ", ".join(mhz(band.centre_hz) for band in bands.values())
        raise SsdpeError(
            f"{path}: no channel covers GPS L1 ({mhz(GPS_L1CA.carrier_hz)}); the tuning is {centres}. "
            "If that is wrong, give --channel and --if."
        )
    return best


def tuned_centre(band: Band, if_hz: float | None, notes: list[str]) -> float | None:
    """The centre to report. A channel without L1, which the user must have named, is passed on unshifted."""
    if band.margin_hz > 0 or if_hz is not None:
        return band.centre_hz
    notes.append(f"the chosen channel is tuned to {mhz(band.centre_hz)} and does not hold GPS L1.")
    return None


def intermediate_frequency(
    path: Path, rate_hz: float, real: bool, centre_hz: float | None, given_hz: float | None
) -> float:
    """Where L1 lies, within half the rate of zero. Only real samples are taken to alias."""
    if given_hz is not None:
        if_hz = given_hz
    elif centre_hz is not None:
        if_hz = GPS_L1CA.carrier_hz - centre_hz
    elif real:
        raise UnstatedError(
            f"{path}: real samples need their intermediate frequency. Give it like --if 4.092M.", "if"
        )
    else:
        return 0.0
    if real or abs(if_hz) < rate_hz / 2:
        return math.remainder(if_hz, rate_hz) + 0.0
    if given_hz is None:
        raise SsdpeError(
            f"{path}: is tuned to {mhz(GPS_L1CA.carrier_hz - if_hz)} and {mhz(rate_hz)} wide, so it does not "
            f"hold GPS L1 ({mhz(GPS_L1CA.carrier_hz)}). If the tuning is wrong, say where L1 lies with --if."
        )
    raise SsdpeError(
        f"{path}: an IF of {mhz(if_hz)} is outside the ±{mhz(rate_hz / 2)} recorded. "
        "--if is L1 minus the tuned frequency, and 0 for a radio tuned to L1."
    )


def usable_bandwidth(rate_hz: float, if_hz: float, real: bool, filter_hz: float | None) -> float | None:
    """The width round L1 that is inside the band and, for real samples, clear of the image."""
    if real:
        clearance_hz = min(abs(if_hz), rate_hz / 2 - abs(if_hz))
        return 2 * clearance_hz if clearance_hz >= _IMAGE_OVERLAP_HZ else None
    band_hz = min(filter_hz or rate_hz, rate_hz)
    # Near an edge, the far half of the main lobe is worth more than symmetry.
    width_hz = max(band_hz - 2 * abs(if_hz), min(band_hz, 2 * GPS_L1CA.chip_rate_hz))
    return width_hz if width_hz < rate_hz else None

# SPDX-License-Identifier: GPL-3.0-or-later
"""The facts of an examination, as labelled lines."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ..io.readers.tuning import mhz
from .examination import Examination
from .levels import Levels, Spectrum, Statistics
from .oscillator import Oscillator
from .reading import Jamming, Reading

Row = tuple[str, str]

_BARS = " .:-=+*#%@"
_COLUMNS = 32


def describe(examination: Examination, oscillator: Oscillator | None) -> list[Row]:
    view = examination.best
    unknown = frozenset() if view.satellites else examination.unstated
    rows = [("file", str(view.reading.info.files[0]))]
    if unknown & {"format", "rate"}:
        return [*rows, ("size", f"{view.reading.info.files[0].stat().st_size} bytes")]
    if view.reading.options != examination.given.reading.options or examination.unstated:
        rows.append(("read", "with the options advised below"))
    rows += [*_recording(view.reading), *_statistics(examination.statistics, view.reading.info.real)]
    rows += [*_satellites(examination), *_left_out(examination)]
    if view.sky:
        rows += [("oscillator", _oscillator(oscillator)), ("sense", _sense(examination, oscillator))]
        rows.append(("losses", _losses(examination)))
    return rows


def _recording(reading: Reading) -> Iterator[Row]:
    info = reading.info
    kind = "real" if info.real else "complex"
    yield "format", f"{info.format}, {kind}, {mhz(info.rate_hz)}, L1 at {mhz(info.if_hz)}"
    part = f"; {reading.count / info.rate_hz:.6g} s selected" * (reading.count < info.length)
    yield "length", f"{info.length / info.rate_hz:.6g} s, {info.length} samples{part}"
    times = [each.utc for each in (info.captures[0], info.captures[-1]) if each.utc][: len(info.captures)]
    when = " to ".join(f"{time:%Y-%m-%d %H:%M:%S}" for time in times)
    yield "captures", f"{len(info.captures)}" + (f", from {when} UTC" if when else "")
    if info.place:
        yield "place", f"{info.place.lat_deg:.5f}, {info.place.lon_deg:.5f}"
    for note in info.notes:
        yield "note", note.removeprefix(f"{info.files[0]}: ")


def _statistics(statistics: Statistics, real: bool) -> Iterator[Row]:
    if levels := statistics.levels:
        span = f"from {levels.lowest:.5g} to {levels.highest:.5g}"
        yield "levels", f"{levels.distinct} {span}, RMS {levels.rms:.3g}"
        yield "histogram", _histogram(levels)
        dc = f"{levels.dc.real:.3g}" if real else f"I {levels.dc.real:.3g}, Q {levels.dc.imag:.3g}"
        yield "DC", f"{dc}: {100 * abs(levels.dc) / (levels.rms or 1):.0f} % of the RMS; it is removed"
        few = "not measured, with so few levels"
        yield (
            "clipping",
            f"{100 * levels.clipped_share:.2f} % at the outermost levels" if levels.clipped_share else few,
        )
    damage = "; ".join(f"{100 * each.share:.3g} % {each.kind}" for each in statistics.damage)
    looked = f"in the {100 * statistics.looked_at_share:.2g} % looked at".replace("1e+02", "100")
    yield "dropouts", f"{damage or 'no runs of zeros and no NaN'} {looked}"
    if statistics.spectrum:
        yield from _spectrum(statistics.spectrum)
        yield "jammers", _jamming(statistics.jamming) if statistics.jamming else "none"


def _jamming(jamming: Jamming) -> str:
    where = f"in {jamming.places} of {jamming.places_looked_at} places, first at {jamming.first_s:.2f} s"
    return f"{'; '.join(map(str, jamming.interference))}; {where}"


def _histogram(levels: Levels) -> str:
    if levels.distinct <= 8:
        return ", ".join(
            f"{value:.3g}: {100 * share:.0f} %" for value, share in zip(levels.values, levels.shares)
        )
    groups = np.array_split(levels.shares, min(_COLUMNS, len(levels.shares)))
    heights = np.array([group.mean() for group in groups])
    bars = "".join(_BARS[int(np.ceil((len(_BARS) - 1) * height))] for height in heights / heights.max())
    return f"{levels.lowest:.5g} [{bars}] {levels.highest:.5g}"


def _spectrum(spectrum: Spectrum) -> Iterator[Row]:
    centre_mhz = round(spectrum.centre_hz / 1e6, 2) + 0.0
    yield "bandwidth", f"{spectrum.width_hz / 1e6:.2f} MHz within 6 dB of the top, round {centre_mhz:.2f} MHz"
    tones = (f"{tone.frequency_hz / 1e6:.3f} MHz, {tone.height_db:.0f} dB up" for tone in spectrum.tones)
    yield "tones", "; ".join(tones) or "none"


def _satellites(examination: Examination) -> Iterator[Row]:
    view, census, listed = examination.best, examination.census, examination.satellites
    systems = census.systems_in(view.reading)
    counts = Counter(each.satellite.system for each in listed)
    by_system = ", ".join(f"{counts[each]} {each.label}" for each in systems)
    at_s = view.index / view.reading.info.rate_hz
    yield "satellites", f"{len(listed)} at {at_s:.3f} s: {by_system}" if listed else "none"
    for each in listed:
        doppler = f"±{abs(each.doppler_hz):.0f}" if view.reading.image_overlaps else f"{each.doppler_hz:+.0f}"
        yield "", f"{each.satellite.name} {doppler:>8} Hz  {view.cn0_dbhz(each):4.1f} dB-Hz"


def _left_out(examination: Examination) -> Iterator[Row]:
    census, reading = examination.census, examination.best.reading
    for system in census.systems:
        if system not in census.systems_in(reading):
            needs = f"{system.signal.name} needs a band of {system.signal.least_bandwidth_hz / 1e6:.2f} MHz"
            yield "left out", f"{needs}, and this one has {census.width_hz(reading) / 1e6:.2f} MHz"


def _oscillator(oscillator: Oscillator | None) -> str:
    if oscillator is None:
        return "cannot tell: the Dopplers have no sign"
    if oscillator.from_fix:
        return f"{oscillator.error_ppm:+.2f} ppm, from a position fix (positive is fast)"
    return (
        f"{oscillator.error_ppm:+.1f} ppm, rough: the satellites' motion adds up to 2 ppm "
        "(a fix from --nav, --time and --near takes it out)"
    )


def _losses(examination: Examination) -> str:
    continuity, rate_hz = examination.continuity, examination.best.reading.info.rate_hz
    if continuity is None:
        return "cannot tell: the codes of three GPS satellites could not be followed"
    span = f"from {continuity.first / rate_hz:.3f} s to {continuity.last / rate_hz:.3f} s"
    return f"{len(continuity.losses) or 'none'} where the codes were followed, {span}"


def _sense(examination: Examination, oscillator: Oscillator | None) -> str:
    drift = examination.drift
    if examination.best.reading.image_overlaps:
        return "cannot tell, and no matter: real samples with L1 at 0 Hz or half the rate hold both images"
    if drift and drift.mirrored is not None:
        sense = "mirrored" if drift.mirrored else "upright"
        return f"{sense}, by the drift of {len(drift.code_hz)} codes over {drift.span_s:.2f} s"
    if oscillator and oscillator.from_fix:
        return f"{'mirrored' if oscillator.mirrored else 'upright'}, by the Dopplers of a position fix"
    return (
        "cannot tell if it is mirrored: too short a span or too few GPS satellites "
        "(--nav, --time and --near may)"
    )

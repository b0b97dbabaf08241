# SPDX-License-Identifier: GPL-3.0-or-later
"""Says what is wrong with a recording, and what to do about it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..gnss.errors import flag
from ..gnss.results import describe_interference
from ..gnss.signal import GPS_L1CA
from ..io.readers.options import parse_bit_order
from ..io.values import parse_number
from .examination import Examination
from .layouts import is_bare, toggled, type_fits
from .losses import Continuity
from .reading import NEEDED_SATELLITES, SHORTEST_S, Reading, View
from .sample_types import PACKED_BITS, likelier_type

_WEAK_DBHZ = 35.0
_CLIPPED_SHARE = 0.1
_LISTED_LOSSES = 3
_INSTANT_S = 0.05  # a loss is placed less well only where the signal is missing, and there may be several
_CAUSES = {
    "format": "the sample type",
    "bit_order": "the bit order",
    "levels": "the coding of the levels",
    "digital_inputs": "the setting for LabSat's digital inputs",
    "channel": "the channel",
    "rate": "the sample rate",
    "if": "the IF",
}


@dataclass(frozen=True)
class Finding:
    text: str
    prevents_fix: bool = True


def hertz(value_hz: float) -> str:
    """As an option takes it."""
    return f"{value_hz / 1e6:.9g}M" if abs(value_hz) >= 1e6 else f"{value_hz:.0f}"


def findings(examination: Examination, fix_is_mirrored: bool = False) -> list[Finding]:
    """The likeliest cause of a failure first. A position fix can show a mirror where the drift cannot."""
    wrong_options = list(_option_findings(examination))
    if fix_is_mirrored and not wrong_options:
        advice = _advice(toggled(examination.best.reading, "invert_spectrum"))
        wrong_options = [Finding(f"the spectrum is mirrored: {advice} (every Doppler has the wrong sign).")]
    found = [*wrong_options, *_sample_findings(examination)]
    explained = not examination.best.sky and any(each.prevents_fix for each in found)
    return found if explained and not examination.unstated else [*found, *_sky_findings(examination)]


def _settings(reading: Reading) -> dict[str, object]:
    """The options in a form that can be compared and printed. None is an option's absence."""
    info, options = reading.info, reading.options
    needless = is_bare(reading) and not (info.real or info.if_hz)
    return {
        "format": info.format,
        "bit_order": "lsb" if parse_bit_order(options.get("bit_order")) == "lsb" else None,
        "levels": options.get("levels"),
        "digital_inputs": options.get("digital_inputs") or None,
        "channel": options.get("channel"),
        "rate": hertz(info.rate_hz),
        "if": hertz(parse_number(options["if"], "--if", "Hz")) if "if" in options and not needless else None,
        "invert_spectrum": options.get("invert_spectrum"),
    }


def _changes(examination: Examination) -> dict[str, object]:
    given, best = examination.given.reading, examination.best.reading
    before = _settings(given) | dict.fromkeys(examination.unstated)
    return {key: value for key, value in _settings(best).items() if value != before[key]}


def _advice(changes: dict[str, object], verb: str = "use") -> str:
    used = [flag(key) + ("" if value is True else f" {value}") for key, value in changes.items() if value]
    dropped = [flag(key) for key, value in changes.items() if not value]
    parts = [" ".join([verb, *used])] * bool(used) + ["leave out " + " and ".join(dropped)] * bool(dropped)
    return ", and ".join(parts)


def _listed(names: list[str]) -> str:
    return " and ".join([", ".join(names[:-1]), names[-1]] if len(names) > 1 else names)


def _count(view: View) -> str:
    count = len(view.sky)
    if not count:
        return "no satellites"
    return f"{count} satellite{'s' * (count > 1)} of up to {view.cn0_dbhz(view.sky[0]):.0f} dB-Hz"


def _option_findings(examination: Examination) -> Iterator[Finding]:
    given, best = examination.given, examination.best
    if not best.sky:
        yield from _unverified(examination)
        return
    changes = _changes(examination)
    if "format" not in changes and (name := likelier_type(type_fits(best.reading), best.reading.info.format)):
        yield Finding(f"the levels look like {name}: use --format {name}.")
    if not changes:
        return
    if changes.keys() == {"invert_spectrum"} and given.convincing:
        yield Finding(f"the spectrum is mirrored: {_advice(changes)} (each code drifts against its Doppler).")
        return
    doubt = examination.doubt
    advice = f"{_advice(changes, 'try' if doubt else 'use')}. That shows {_count(replace(best, others=None))}"
    if not examination.unstated and given.strength_hz < 0.8 * best.strength_hz:
        advice += f", against {_count(given)} as it is read now"
    advice += (
        f". This is only a guess: {doubt}." if doubt else ", and codes that keep pace with their carriers."
    )
    yield Finding(f"{_fault(examination, changes)}: {advice}")


def _fault(examination: Examination, changes: dict[str, object]) -> str:
    if examination.unstated:
        return "the file does not say how to read it"
    causes = [text for key, text in _CAUSES.items() if key in changes]
    faults = [f"{_listed(causes)} {'look' if len(causes) > 1 else 'looks'} wrong"] if causes else []
    return ", and ".join(faults + ["the spectrum is mirrored"] * ("invert_spectrum" in changes))


def _unverified(examination: Examination) -> Iterator[Finding]:
    reading = examination.given.reading
    fits = type_fits(reading)
    if "format" in examination.unstated and fits:
        plain = fits[0].bits_per_byte < PACKED_BITS
        kind = (
            f"--format c{fits[0].name} or r{fits[0].name}"
            if plain
            else "packed samples, or no samples at all"
        )
        yield Finding(f"the bytes look like {kind}, but no satellite confirms that.")
    elif name := likelier_type(fits, reading.info.format):
        yield Finding(f"the levels look like {name}: try --format {name}, though no satellite confirms that.")


def _sample_findings(examination: Examination) -> Iterator[Finding]:
    statistics, starved = examination.statistics, not examination.best.convincing
    if "format" in examination.unstated and not examination.best.satellites and statistics.levels:
        return
    for damage in statistics.damage:
        where = (
            "" if "rate" in examination.unstated and starved else f", first seen at {damage.first_s:.3f} s"
        )
        yield Finding(
            f"{100 * damage.share:.3g} % of the samples looked at are {damage.kind}{where}. "
            "No fix can come from those; check the recorder.",
            starved or damage.share > 0.5,
        )
    if statistics.levels and statistics.levels.clipped_share > _CLIPPED_SHARE:
        share = statistics.levels.clipped_share
        yield Finding(f"{100 * share:.0f} % of the values are clipped. Record with less gain.", starved)
    if statistics.jamming and (examination.best.satellites or not examination.unstated):
        outcome = "Too little signal is left once it is removed" if starved else "The receiver removes it"
        yield Finding(
            f"there is interference: {describe_interference(statistics.jamming.interference)}. {outcome}; "
            "if you can, move the antenna away from its source.",
            starved,
        )
    if examination.continuity and examination.continuity.losses:
        yield Finding(_losses(examination.continuity, examination.best.reading.info.rate_hz))


def _losses(continuity: Continuity, rate_hz: float) -> str:
    losses = continuity.losses
    spans_s = [(each.first / rate_hz, each.last / rate_hz) for each in losses]
    places = [
        f"at {(first + last) / 2:.3f} s"
        if last - first < _INSTANT_S
        else f"between {first:.2f} and {last:.2f} s"
        for first, last in spans_s
    ]
    when = _listed(places[:_LISTED_LOSSES] + ["later"] * (len(losses) > _LISTED_LOSSES))
    sizes = [round(each.samples) for each in losses]
    alike = max(sizes) - min(sizes) <= max(2, 0.1 * min(sizes))
    size = f"about {np.median(sizes):.0f}" if alike else f"{min(sizes)} to {max(sizes)}"
    if len(losses) > 1:
        count = "at least " * any(last - first >= _INSTANT_S for first, last in spans_s) + str(len(losses))
        every = f", about every {np.median(np.diff(np.mean(spans_s, 1))):.2g} s" * (len(losses) > 2)
        when = f"{count} times in {(continuity.last - continuity.first) / rate_hz:.3g} s{every}, {when}"
        size += " each time"
    return (
        f"samples were lost {when}: {size}, or that plus a multiple of {GPS_L1CA.period_s * rate_hz:.6g} "
        "(a code period). Record at a lower rate, or to a faster disk."
    )


def _sky_findings(examination: Examination) -> Iterator[Finding]:
    view = examination.best
    reading, count = view.reading, len(view.sky)
    if not examination.unstated and reading.count < SHORTEST_S * reading.info.rate_hz:
        yield Finding(f"{reading.count} samples are less than 2 ms. Is the file cut off, or the rate wrong?")
    elif not count and examination.unstated:
        needed = _listed([flag(key) for key in _CAUSES if key in examination.unstated])
        yield Finding(f"no satellite shows in any way of reading it that was tried. Give {needed}.")
    elif not count and examination.statistics.levels:
        yield Finding(
            "the samples look like noise alone: no satellite shows, with these options or with the "
            "other types, rates and IFs tried. Check the antenna's view of the sky, its power (bias tee), "
            "the gain, and that the radio was tuned to 1575.42 MHz."
        )
    elif count and (count < NEEDED_SATELLITES or view.cn0_dbhz(view.sky[0]) < _WEAK_DBHZ):
        yield Finding(
            f"the signal is weak, with only {_count(view)}; an open sky gives 8 or more, of up to "
            "45 dB-Hz or so. Check the antenna's view and power. Exact --nav, --time and --near let "
            "weaker signals be used."
        )

# SPDX-License-Identifier: GPL-3.0-or-later
"""Says what is wrong with a recording, and what to do about it."""

from collections.abc import Iterator
from dataclasses import dataclass

from ...io.readers.options import parse_bit_order
from ...io.values import parse_number
from ..receiver_options import flag
from .examination import Examination
from .layouts import is_bare, toggled, type_fits
from .reading import NEEDED_SATELLITES, SHORTEST_S, Reading, View
from .sample_types import PACKED_BITS, likelier_type

_WEAK_DBHZ = 35.0
_CLIPPED_SHARE = 0.1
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
    explained = not examination.best.satellites and any(each.prevents_fix for each in found)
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


def _advice(changes: dict[str, object]) -> str:
    used = [flag(key) + ("" if value is True else f" {value}") for key, value in changes.items() if value]
    dropped = [flag(key) for key, value in changes.items() if not value]
    parts = ["use " + " ".join(used)] * bool(used) + ["leave out " + " and ".join(dropped)] * bool(dropped)
    return ", and ".join(parts)


def _listed(names: list[str]) -> str:
    return " and ".join([", ".join(names[:-1]), names[-1]] if len(names) > 1 else names)


def _count(view: View) -> str:
    count = len(view.satellites)
    if not count:
        return "no satellites"
    return f"{count} satellite{'s' * (count > 1)} of up to {view.cn0_dbhz(view.satellites[0]):.0f} dB-Hz"


def _option_findings(examination: Examination) -> Iterator[Finding]:
    given, best = examination.given, examination.best
    if not best.satellites:
        yield from _unverified(examination)
        return
    changes = _changes(examination)
    if "format" not in changes and (name := likelier_type(type_fits(best.reading), best.reading.info.format)):
        yield Finding(f"the levels look like {name}: use --format {name}.", not best.convincing)
    if examination.unstated:
        yield Finding(f"the file does not say how to read it: {_advice(changes)}. That shows {_count(best)}.")
    elif changes.keys() & _CAUSES.keys():
        causes = [text for key, text in _CAUSES.items() if key in changes]
        mirrored = ", and the spectrum is mirrored" * ("invert_spectrum" in changes)
        yield Finding(
            f"{_listed(causes)} {'look' if len(causes) > 1 else 'looks'} wrong{mirrored}: "
            f"{_advice(changes)}. That shows {_count(best)}{_contrast(given, best)}."
        )
    elif changes:
        evidence = (
            "each code drifts against its Doppler" if given.convincing else f"that shows {_count(best)}"
        )
        yield Finding(f"the spectrum is mirrored: {_advice(changes)} ({evidence}).")


def _contrast(given: View, best: View) -> str:
    if given.strength_hz < 0.8 * best.strength_hz:
        return f", against {_count(given)} as it is read now"
    return ", whose codes then keep pace with their carriers"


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
    if tone := statistics.ruling_tone:
        yield Finding(
            f"a tone at {tone.frequency_hz / 1e6:.3f} MHz holds {100 * tone.power_share:.0f} % of the "
            "power. Move the antenna away from its source, or record with another tuning.",
            starved,
        )
    if examination.lost_samples and examination.drift:
        start_s = examination.best.index / examination.best.reading.info.rate_hz
        yield Finding(
            f"all codes jump between {start_s:.2f} s and {start_s + examination.drift.span_s:.2f} s, "
            "so samples were lost there. Record at a lower rate, or to a faster disk."
        )


def _sky_findings(examination: Examination) -> Iterator[Finding]:
    view = examination.best
    reading, count = view.reading, len(view.satellites)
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
    elif count and (count < NEEDED_SATELLITES or view.cn0_dbhz(view.satellites[0]) < _WEAK_DBHZ):
        yield Finding(
            f"the signal is weak, with only {_count(view)}; an open sky gives 8 or more, of up to "
            "45 dB-Hz or so. Check the antenna's view and power. Exact --nav, --time and --near let "
            "weaker signals be used."
        )

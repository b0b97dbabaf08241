# SPDX-License-Identifier: GPL-3.0-or-later
"""Lays the sampling points out for the satellites in view, and finds the correlation's shape."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from ..correlator.table import Correlator
from ..dpe import shape as shapes
from ..dpe.bank import Layout
from ..dpe.model import DEFAULT_EPSILON, TRIANGLE_EPSILON
from ..dpe.sampling import geometry_of, replica_offsets
from ..frontend.span import Span
from ..gnss.channels import Section
from ..gnss.systems import Satellite
from .settings import Settings

_LAYOUT_S = 10.0  # in this time no sampling point strays by more than 0.6 m
# The fewer samples per chip, the more the replica's interpolation departs from the model.
_EPSILON_PER_CHIP = 0.04
# A C/A code's correlation one chip from its peak is about 0, or else this much either way.
_LOBE_STEP = 1 / 16


@cache
def _side_lobe(satellite: Satellite) -> float:
    """Behind a narrow filter, the wider peak of such a code as G07's or G24's would pass for an echo."""
    signal = satellite.signal
    code = (signal.pilot or signal.data).code(satellite.number).astype(float)
    return _LOBE_STEP * round(float(code @ np.roll(code, 1)) / len(code) / _LOBE_STEP)


class Layouts:
    """Keeps a layout, and with it the solver's factors of R, for as long as it serves."""

    def __init__(self, correlators: Sequence[Correlator], settings: Settings, rate_hz: float) -> None:
        self._correlators, self._settings = correlators, settings
        self._width_hz = min(rate_hz, settings.bandwidth_hz or rate_hz)
        self._kept: tuple[Layout, float, object] | None = None  # with when, and for what, it was made

    def get(self, section: Section, span: Span) -> Layout:
        excised = span.interference and {each.kind for each in span.interference}  # that shapes the spectrum
        purpose = (section.keys, span.duration_s, excised)
        if not (self._kept and self._kept[2] == purpose and abs(span.middle_s - self._kept[1]) < _LAYOUT_S):
            self._kept = (self._make(section, span), span.middle_s, purpose)
        return self._kept[0]

    def _make(self, section: Section, span: Span) -> Layout:
        design, rows = self._settings.design, geometry_of(section.channels)
        correlators = [self._correlators[signal] for signal in section.channels["signal"].tolist()]
        by_range = {each: self._shape(each, span) for each in dict.fromkeys(correlators)}
        is_ideal = self._settings.shape == "triangle"
        kinds = [
            (one, 0.0 if is_ideal else _side_lobe(each)) for one, each in zip(correlators, section.satellites)
        ]
        by_kind = {kind: shapes.with_side_lobes(by_range[kind[0]], kind[1]) for kind in dict.fromkeys(kinds)}
        by_carrier = {
            each.signal.carrier_hz: shapes.doppler_shape(each.signal, span.duration_s) for each in by_range
        }
        least = TRIANGLE_EPSILON if is_ideal else DEFAULT_EPSILON
        return Layout(
            section.satellites,
            design,
            replica_offsets(rows, design.position_m),
            replica_offsets(rows, design.velocity_mps),
            tuple(map(by_kind.__getitem__, kinds)),
            tuple([by_carrier[each.signal.carrier_hz] for each in correlators]),
            tuple([max(least, _EPSILON_PER_CHIP / each.per_chip) for each in correlators]),
        )

    def _shape(self, correlator: Correlator, span: Span) -> shapes.Shape:
        signal, per_chip = correlator.signal, correlator.per_chip
        if self._settings.shape == "triangle":
            return shapes.triangle(signal)
        if self._settings.shape == "band_limited":
            return shapes.band_limited(signal, min(self._width_hz, correlator.rate_hz))
        spectrum = shapes.noise_spectrum(span.take(correlator.format).samples, per_chip)
        return shapes.shape_of_spectrum(signal, per_chip, spectrum)

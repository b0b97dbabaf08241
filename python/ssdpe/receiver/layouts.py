# SPDX-License-Identifier: GPL-3.0-or-later
"""Lays the sampling points out for the satellites in view, and finds the correlation's shape."""

from collections.abc import Mapping

from ..correlator.table import Correlator
from ..dpe import shape as shapes
from ..dpe.bank import Layout
from ..dpe.model import DEFAULT_EPSILON, TRIANGLE_EPSILON
from ..dpe.sampling import geometry, replica_offsets
from ..frontend.span import Span
from ..gnss.systems import Satellite, System
from ..navigation.epoch import AZIMUTH, ELEVATION
from ..numerics.arrays import FloatArray
from .settings import Settings

_LAYOUT_S = 10.0  # in this time no sampling point strays by more than 0.6 m
# The fewer samples per chip, the more the replica's interpolation departs from the model.
_EPSILON_PER_CHIP = 0.04


class Layouts:
    """Keeps a layout, and with it the solver's factors of R, for as long as it serves."""

    def __init__(self, correlators: Mapping[System, Correlator], settings: Settings, rate_hz: float) -> None:
        self._correlators, self._settings = correlators, settings
        self._width_hz = min(rate_hz, settings.bandwidth_hz or rate_hz)
        self._kept: tuple[Layout, float, object] | None = None  # with when, and for what, it was made

    def get(self, satellites: tuple[Satellite, ...], sky: FloatArray, span: Span) -> Layout:
        excised = {each.kind for each in span.interference}  # removing them shapes the spectrum
        purpose = (satellites, span.duration_s, excised)
        if self._kept and self._kept[2] == purpose and abs(span.middle_s - self._kept[1]) < _LAYOUT_S:
            return self._kept[0]
        design, rows = self._settings.design, geometry(sky[AZIMUTH], sky[ELEVATION])
        by_system = {
            each: self._shape(self._correlators[each], span) for each in {s.system for s in satellites}
        }
        least = TRIANGLE_EPSILON if self._settings.shape == "triangle" else DEFAULT_EPSILON
        layout = Layout(
            satellites,
            design,
            replica_offsets(rows, design.position_m),
            replica_offsets(rows, design.velocity_mps),
            tuple(by_system[each.system] for each in satellites),
            shapes.doppler_shape(satellites[0].signal, span.duration_s),
            tuple(
                max(least, _EPSILON_PER_CHIP / self._correlators[each.system].per_chip) for each in satellites
            ),
        )
        self._kept = (layout, span.middle_s, purpose)
        return layout

    def _shape(self, correlator: Correlator, span: Span) -> shapes.Shape:
        signal, per_chip = correlator.signal, correlator.per_chip
        if self._settings.shape == "triangle":
            return shapes.triangle(signal)
        if self._settings.shape == "band_limited":
            return shapes.band_limited(signal, min(self._width_hz, correlator.rate_hz))
        spectrum = shapes.noise_spectrum(span.at(correlator.format).samples, per_chip)
        return shapes.shape_of_spectrum(signal, per_chip, spectrum)

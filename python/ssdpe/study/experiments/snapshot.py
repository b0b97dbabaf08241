# SPDX-License-Identifier: GPL-3.0-or-later
"""Section VI-C on one epoch of a simulated drive."""

import numpy as np

from ...correlator.curves import wipe_bits
from ...correlator.table import Correlator, Replicas
from ...dpe.sampling import geometry
from ...dpe.shape import doppler_shape, noise_spectrum, shape_of_spectrum
from ...gnss.atmosphere import pack_atmosphere
from ...gnss.constants import LIGHT_MS_M
from ...gnss.geodesy import enu_axes, geodetic
from ...gnss.orbit import pack_orbits
from ...gnss.ranging import sight
from ...gnss.signal import GPS_L1CA as SIGNAL
from ...gnss.systems import satellite_of
from ...numerics.arrays import FloatArray
from ...sim.simulator import Simulator
from ..bench import Sums
from .side_by_side import Comparison, compare

EPOCH_S = 0.02
_REACH_M = 700.0


def _true_replicas(simulator: Simulator, t_s: float) -> tuple[Replicas, FloatArray]:
    """With the geometry."""
    time, truth, prns = simulator.time(t_s), simulator.truth(t_s)[0], list(simulator.elevations_deg(t_s))
    records = simulator.navigation.current(time)
    orbits = pack_orbits(records[prn] for prn in prns)
    seen = sight(orbits, pack_atmosphere(simulator.navigation.ionosphere), time.tow_s, truth[:3], truth[3:])
    code_ms = time.tow_s % 1 / SIGNAL.period_s - seen.range_m / LIGHT_MS_M
    doppler_hz = -(seen.range_rate_mps + simulator.clock(t_s)[0, 1]) / SIGNAL.wavelength_m
    return Replicas(tuple(map(satellite_of, prns)), code_ms, doppler_hz), geometry(
        seen.azimuth_rad, seen.elevation_rad
    )


def snapshot(simulator: Simulator, t_s: float, centre_s: float) -> list[Comparison]:
    """Position, centred on where the receiver was at `centre_s`; and velocity, centred on standing still."""
    rate_hz = simulator.scenario.rate_hz
    correlator = Correlator(SIGNAL, round(rate_hz / SIGNAL.chip_rate_hz), _REACH_M)
    half = round(EPOCH_S * rate_hz / 2) + correlator.margin
    middle, samples = round(t_s * rate_hz), np.empty(2 * half, np.complex64)
    simulator.read_into(middle - half, samples)
    replicas, rows = _true_replicas(simulator, middle / rate_hz)
    table = correlator.correlate(samples, EPOCH_S, replicas)
    carrier = np.sqrt((table.prompts**2).sum(1, keepdims=True))  # squaring takes the data bits off
    curves = wipe_bits(
        table, np.sign((table.prompts * carrier.conj()).real).astype(float), SIGNAL.wavelength_m
    )

    now, before = simulator.truth([t_s, centre_s])
    level = enu_axes(*geodetic(now[:3])[:2])[:2]
    truths = level @ (now - before)[:3], level @ now[3:]
    spectrum = noise_spectrum(samples, correlator.per_chip)
    shapes = shape_of_spectrum(SIGNAL, correlator.per_chip, spectrum), doppler_shape(SIGNAL, EPOCH_S)
    noise = float(table.noise.mean())
    return [
        compare(Sums(curves, noise, -rows[:, :2] @ truth[:, None]), domain, rows, shape, truth)
        for domain, (shape, truth) in enumerate(zip(shapes, truths))
    ]

# SPDX-License-Identifier: GPL-3.0-or-later
"""A correlator that is told the truth, and shares nothing with the receiver's."""

import numpy as np
from gnuradio.ssdpe.gnss.atmosphere import pack_atmosphere
from gnuradio.ssdpe.gnss.orbit import pack_orbits
from gnuradio.ssdpe.gnss.ranging import sight

C = 299792458.0


def ranges_m(navigation, start, t_s, positions_m, clock_m):
    """By PRN, the pseudorange at each of the receiver's times `t_s`."""
    records, atmosphere = navigation.current(start), pack_atmosphere(navigation.ionosphere)
    orbits = pack_orbits(records.values())
    rows = [
        sight(orbits, atmosphere, start.tow_s + t - lead_m / C, np.array(position_m), np.zeros(3)).range_m
        + lead_m
        for t, position_m, lead_m in zip(t_s, positions_m, clock_m)
    ]
    return dict(zip(records, np.transpose(rows)))


def correlate(samples, t_s, range_m, satellite, tow_s, late_m=0.0):
    """Sums (component, whole code period) with the secondary code wiped; and the first period's time of week.

    `tow_s` is the GPS time at which `t_s` is zero, and `range_m` has a value for each sample.
    """
    signal, system = satellite.signal, satellite.system
    samples = samples * np.exp(2j * np.pi * (range_m / signal.wavelength_m % 1).astype(np.float32))
    whole_s, part_s = divmod(tow_s, 1)
    period, part = np.divmod((part_s + t_s - (range_m + late_m) / C) / signal.period_s, 1)
    edges = np.flatnonzero(np.diff(period)) + 1
    sent_s = whole_s + period[edges[:-1]] * signal.period_s
    sums = []
    for component in signal.components:
        levels = np.kron(component.code(satellite.number), np.float32(signal.chip))
        sums.append(np.add.reduceat(samples * levels[(part * len(levels)).astype(int)], edges)[:-1])
        if component.secondary:
            chips = component.secondary(satellite.number)
            sums[-1] *= chips[
                np.rint((sent_s - system.time_offset_s) / signal.period_s).astype(int) % len(chips)
            ]
    return np.array(sums), sent_s[0]


def delay_error_m(*arguments):
    """Where the peak lies, from a parabola through three points on it."""
    early, prompt, late = (np.sum(abs(correlate(*arguments, late_m)[0]) ** 2) for late_m in (-20, 0, 20))
    return 10 * (late - early) / (2 * prompt - early - late)


def data_over_pilot(sums):
    """Their ratio, squared so that the data's signs drop out."""
    data, pilot = sums
    return np.mean((data * pilot.conj()) ** 2) / np.mean(abs(pilot) ** 2) ** 2


def coherence(sums):
    """1 if the sums keep one phase, as a pilot's do once its secondary code is wiped."""
    return np.vdot(sums[:-1], sums[1:]).real / np.vdot(sums[1:], sums[1:]).real

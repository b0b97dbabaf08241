# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel table: one row for each signal of each satellite, which every stage of an epoch fills in.

Each column stands here once, with its unit, under the call that writes it. A new row is all zeros but for
its identity. The correlator and the solver are separate blocks: the first has the columns of `CHANNEL`, and
each epoch's bank carries those that they share. The solver's own are in `solver_channels`.
"""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .orbit import ORBIT_SIZE
from .signal import Signal
from .systems import OTHER_TIME_SCALES, Satellite

Channels = NDArray[Any]  # rows of the table
Channel = Any  # one row, as a kernel sees it

RANGE, RATE = 0, 1  # the two domains, as an index of the columns that have a figure for each
MOST_EDGES = 1800  # the places at which a data bit or a secondary code may begin; B1C has most
POWER_EPOCHS = 128
SYMBOL_MS = 2048

Columns = list[tuple[Any, ...]]

SHARED_COLUMNS: Columns = [
    # Identity
    ("key", "i8"),  # tells the row from all others, wherever it stands
    ("signal", "i8"),  # index in `ChannelTable.signals`
    ("time_scale", "i8"),  # index in OTHER_TIME_SCALES, or -1 for GPS time
    ("wavelength_m", "f8"),
    ("chip_m", "f8"),
    ("side_peak_m", "f8"),  # from the correlation's main peak; 0 if it has none
    # predict
    ("azimuth_rad", "f8"),
    ("elevation_rad", "f8"),
    ("range_per_ms", "f8"),  # m of range for each ms of error in the time
    ("ionosphere_sigma_m", "f8"),  # along this path, of the model's error in the vertical delay
    ("has_ionosphere_terms", "i8"),  # else the model is only a typical one
    ("blend_m", "f8"),  # what is left of an older ephemeris while a new one is blended in
    ("range_sigma_m", "f8"),  # of a lasting error beyond a sound satellite's, such as one that it announces
    # reduce
    ("cn0_hz", "f8"),  # of all the signal's components; 0 if no signal can be shown
    ("usual_cn0_hz", "f8"),  # over the last minute or so
    ("snr", "f8"),  # mean signal power over the noise of one correlation, of the components in the bank
    ("bit_share", "f8"),  # the summed squares of the epoch's shares in each unknown data bit; 1 for a pilot
    ("lacks_doppler", "i8"),  # this epoch cannot measure it: the oscillator stepped, or it lies on its image
    ("is_counterfeit", "i8"),  # a spoofer's signal overlaps it
]

_CORRELATOR: Columns = [
    # Identity
    ("carrier_hz", "f8"),
    ("steepness", "f8"),  # of the correlation peak, over that of plain chips
    ("period_ms", "i8"),  # of the code
    ("bit_ms", "i8"),
    ("cycle_ms", "i8"),  # of the secondary code, or else a data bit
    ("time_offset_ms", "i8"),  # GPS time less its system's, on which the secondary code begins at 0
    ("data_over_pilot", "c16"),  # the two components' amplitudes; 0 without a pilot
    ("has_message", "?"),  # whether the receiver can read it
    ("secondary", "i1", 2 * MOST_EDGES),  # the pilot's code twice in a row, so that no shift need wrap
    # A new ephemeris
    ("orbit", "f8", ORBIT_SIZE),  # see `pack_orbits`
    ("orbit_sigma_m", "f8"),  # beyond that of a sound satellite
    ("handover_m", "f8"),  # the old ephemeris's range less the new one's
    ("handover_s", "f8"),  # when that was so, on the receiver's clock
    # predict, or else the row's own loops: the replica at the middle of the epoch
    ("code_ms", "f8"),  # its clock, less `whole_ms`
    ("whole_ms", "i8"),
    ("doppler_hz", "f8"),
    # reduce
    ("noise", "f8"),  # variance of one correlation; the mean over the rows of its signal
    ("edge_ms", "i8"),  # a bit or the secondary code begins when the replica's clock plus this is a multiple
    ("is_edge_known", "?"),  # else `edge_ms` is only the likeliest so far
    ("leak", "f8"),  # the most power that other signals' cross-correlation adds, over the noise
    ("power", "f8"),  # this epoch's, over the noise, without the leak
    ("power_variance", "f8"),  # of that, if there is no signal
    ("powers", "f8", POWER_EPOCHS),  # newest first
    ("steady_epochs", "i8"),  # how many of those agree with each other
    ("usual_age_s", "f8"),  # for how long `usual_cn0_hz` has been measured
    ("prompt", "c16"),  # the correlation at the replica after wipe-off, over the noise's amplitude
    # reduce: the carrier's phase, predicted only to notice a discontinuity
    ("phase_cycles", "f8"),
    ("phase_rate_hz", "f8"),
    ("phase_covariance", "f8", 3),  # of the phase, of both, and of the rate; 0 before the first epoch
    ("phase_news", "f8", 2),  # what the last epoch added to the next prediction, and that change's variance
    ("phase_scatter", "f8"),  # mean squared surprise, over the variance that was expected
    # reduce: the message
    ("symbols", "c8", SYMBOL_MS),  # a ring of one sum for each ms, on a continuous carrier
    ("symbol_count", "i8"),  # since the ring was cleared
    ("newest_symbol_ms", "i8"),  # it is unfinished
    ("symbol_offset_ms", "i8"),  # the ring's count of milliseconds less the replica's
    ("symbol_carrier", "f8", 3),  # cycles, Hz and the receiver's clock at the last epoch
    # track: the loops of a satellite that cannot be predicted
    ("smooth_doppler_hz", "f8"),  # without the frequency-locked loop's jitter
    ("ramp_hz_per_s", "f8"),  # spares a slow loop its lag
    ("divergence_ms_per_s", "f8"),  # the code's rate that the carrier does not account for
    ("side_evidence", "f8", 2),  # that the main peak lies before the tracked one, or after it
    ("edge_scores", "f4", MOST_EDGES),
    ("sure_edge_ms", "i8"),  # the last edge that was beyond doubt, if `is_edge_known`
    ("strong_s", "f8"),  # when its C/N0 was last enough for the loops
    # Reading the message of such a row
    ("reading_edge_ms", "i8"),  # at which its bits are read, or -1
    ("week_offset_ms", "i8"),  # from its replica's clock to the time of week, or -1
    ("frames", "i8"),  # whole ones so far
    ("heard_s", "f8"),  # when it gave the last, or else began
]

BANK_CHANNEL = np.dtype(SHARED_COLUMNS, align=True)
CHANNEL = np.dtype(SHARED_COLUMNS + _CORRELATOR, align=True)


def copy_of(channels: Channels) -> Channels:
    """As bytes: numpy copies such rows field by field, ten times more slowly."""
    return channels.view(np.uint8).copy().view(channels.dtype)


def shared_columns(channels: Channels) -> NDArray[np.float64]:
    """A view of the columns that a bank carries, as (row, 8-byte word), for copying them in one step."""
    words = channels.view(np.float64).reshape(len(channels), channels.itemsize // 8)
    return words[:, : BANK_CHANNEL.itemsize // 8]


class Source(NamedTuple):
    """What a row receives."""

    satellite: Satellite
    signal: Signal


class Section(NamedTuple):
    """Neighbouring rows, grouped by their signal. A new one takes its place whenever they change."""

    channels: Channels  # a view of the table
    keys: tuple[int, ...]
    satellites: tuple[Satellite, ...]


class ChannelTable:
    """Allocated once. The rows in use stand first, so that a kernel takes them as one slice.

    `vector` are those that are correlated round the fix, and `loops` those that track their own signal.
    """

    def __init__(self, sources: Iterable[Source]) -> None:
        given = list(sources)
        self.signals = tuple(dict.fromkeys(each.signal for each in given))
        self.sources = tuple(sorted(given, key=lambda each: self.signals.index(each.signal)))  # by key
        self.shortest_wavelength_m = min(each.wavelength_m for each in self.signals)
        self.keys_of: dict[Satellite, list[int]] = {}
        for key, source in enumerate(self.sources):
            self.keys_of.setdefault(source.satellite, []).append(key)
        self._rows = np.zeros(len(self.sources), CHANNEL)
        self.vector = self.loops = Section(self._rows[:0], (), ())

    def key_of(self, satellite: Satellite) -> int:
        """That of its main signal, which searches look for."""
        return next(key for key in self.keys_of[satellite] if self.sources[key].signal is satellite.signal)

    def arrange(self, vector: Iterable[int], loops: Iterable[int]) -> None:
        """Put the rows with these keys to use. One that was idle starts afresh."""
        vector_keys, loop_keys = tuple(sorted(vector)), tuple(sorted(loops))
        if (vector_keys, loop_keys) == (self.vector.keys, self.loops.keys):
            return
        before, after = self.vector.keys + self.loops.keys, vector_keys + loop_keys
        moved = {place: key for place, key in enumerate(after) if before[place : place + 1] != (key,)}
        rows = [
            self._rows[before.index(key)].copy() if key in before else self._blank_row(key)
            for key in moved.values()
        ]
        for place, row in zip(moved, rows):
            self._rows[place] = row
        if vector_keys != self.vector.keys:
            self.vector = self._section(0, vector_keys)
        self.loops = self._section(len(vector_keys), loop_keys)

    def _section(self, first: int, keys: Sequence[int]) -> Section:
        satellites = tuple(self.sources[key].satellite for key in keys)
        return Section(self._rows[first : first + len(keys)], tuple(keys), satellites)

    def _blank_row(self, key: int) -> np.void:
        satellite, signal = self.sources[key]
        system, row = satellite.system, np.zeros(1, CHANNEL)[0]
        row["key"] = key
        row["signal"] = self.signals.index(signal)
        is_other = system.time_scale in OTHER_TIME_SCALES
        row["time_scale"] = OTHER_TIME_SCALES.index(system.time_scale) if is_other else -1
        for name in (
            "wavelength_m",
            "chip_m",
            "side_peak_m",
            "carrier_hz",
            "steepness",
            "period_ms",
            "bit_ms",
        ):
            row[name] = getattr(signal, name)
        row["cycle_ms"] = signal.bit_ms
        row["time_offset_ms"] = round(1e3 * system.time_offset_s)
        row["has_message"] = system.message is not None
        if pilot := signal.pilot:
            code = pilot.secondary(satellite.number) if pilot.secondary else np.ones(signal.periods_per_bit)
            row["data_over_pilot"] = signal.data.amplitude / pilot.amplitude
            row["cycle_ms"] = signal.period_ms * len(code)
            row["secondary"][: 2 * len(code)] = np.tile(code, 2)
        return row

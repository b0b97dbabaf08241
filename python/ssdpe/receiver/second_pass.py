# SPDX-License-Identifier: GPL-3.0-or-later
"""What a late first fix or proof of the time says of the recording's beginning, for a second pass."""

import math
from collections import Counter
from dataclasses import dataclass, replace

from ..acquisition.first_fix import FirstFix
from ..acquisition.hints import FASTEST_MPS, Hints
from ..acquisition.tracking import TrackingChannels
from ..gnss.constants import SPEED_OF_LIGHT_MPS
from ..gnss.ephemeris import NavigationData
from ..gnss.ephemeris_store import EphemerisStore
from ..gnss.geodesy import geodetic
from ..gnss.gpstime import GpsTime
from ..gnss.place import Place
from ..gnss.systems import Satellite
from ..navigation.epoch import Epoch
from ..navigation.state import BIAS, DRIFT
from .solver_engine import Solution

# The subframe after the ephemeris may hold the ionosphere's terms, which are worth the wait.
WAIT_FOR_IONOSPHERE_S = 6.5
WAIT_FOR_SYSTEMS_S = 35.0  # by then any message has come round once
WAIT_FOR_EPHEMERIDES_S = 38.0  # the search for the bit edge, a subframe that was begun, and a whole frame
_EXACT_S = 1e-4  # one sigma of a time that leaves no doubt about the millisecond
_WAIT_FOR_TIME_S = 20.0  # three subframes
_READERS = 2  # of each system's common pages: one, and another in case that is blocked


@dataclass(frozen=True)
class LateStart:
    fix: FirstFix
    clock_s: float
    wavelength_m: float
    unbroken: bool  # whether satellites were tracked from the first sample on, so that none was lost

    def hints(self, navigation: NavigationData, skipped_s: float, notes: tuple[str, ...]) -> Hints:
        """`skipped_s` of the recording lie before the receiver's first sample."""
        fix, drift_mps = self.fix, self.fix.velocity.drift_mps
        lat, lon, height_m = geodetic(fix.position_m)
        return Hints(
            navigation,
            time=fix.time + -(self.clock_s * (1 - drift_mps / SPEED_OF_LIGHT_MPS) + skipped_s),
            near=Place(math.degrees(lat), math.degrees(lon), height_m),
            time_sigma_s=max(fix.time_sigma_s, _EXACT_S) if self.unbroken else math.inf,
            near_sigma_m=1000 + FASTEST_MPS * self.clock_s,
            offset_hz=-drift_mps / self.wavelength_m,
            notes=notes,
        )


class Listener:
    """Between a cold start's first fix and the second pass, the only task is to hear more of the message."""

    def __init__(self, tracking: TrackingChannels, store: EphemerisStore) -> None:
        self._tracking, self._store = tracking, store
        self.closed_cn0_hz: dict[Satellite, float] = {}

    def poll(self) -> None:
        """Closes the channels whose ephemeris has been read, but for each system's strongest."""
        cn0_hz, known = self._tracking.cn0_hz(), self._store.known_prns
        ranks: Counter[str] = Counter()
        for satellite in sorted(cn0_hz, key=cn0_hz.__getitem__, reverse=True):
            if satellite.prn in known:
                ranks[satellite.system.name] += 1
                if ranks[satellite.system.name] > _READERS:
                    self.closed_cn0_hz[satellite] = cn0_hz[satellite]
        self._tracking.keep_only(cn0_hz.keys() - self.closed_cn0_hz.keys())


class StartTime:
    """Watches a first lock until its time is proved. `skipped_s` lie before the receiver's first sample."""

    def __init__(self, skipped_s: float) -> None:
        self.is_done = False
        self._skipped_s = skipped_s
        self._bias_m: float | None = None  # of the clock, at the first sample
        self._time: GpsTime | None = None

    def add(self, epoch: Epoch, solution: Solution) -> None:
        if self.is_done:
            return
        self.is_done = epoch.t_s - self._skipped_s > _WAIT_FOR_TIME_S
        if not epoch.output:
            return
        lock, state = epoch.output.lock, solution.steering.state
        if self._bias_m is None and state:
            self._bias_m = state.vector.item(BIAS) - state.vector.item(DRIFT) * state.clock_s
        if lock.number or lock.time_breaks or epoch.report.losses or epoch.report.gaps:
            self.is_done = True  # what is proved from now on says nothing of the start
        elif lock.exact_time_ms is not None and self._bias_m is not None:
            elapsed_s = lock.exact_time_ms / 1e3 - self._bias_m / SPEED_OF_LIGHT_MPS
            self._time, self.is_done = lock.origin + (elapsed_s - self._skipped_s), True

    def sharpened(self, hints: Hints) -> Hints:
        return replace(hints, time=self._time, time_sigma_s=_EXACT_S) if self._time else hints

# SPDX-License-Identifier: GPL-3.0-or-later
"""What passes between the correlator and a solver."""

from dataclasses import dataclass

from ..dpe.bank import Bank, Curves
from ..gnss.gpstime import GpsTime
from ..gnss.observations import Observations
from ..gnss.results import Status
from ..numerics.arrays import FloatArray
from .state import State

# Rows of CorrelatorOutput.sky.
AZIMUTH, ELEVATION = 0, 1  # rad
RANGE_PER_MS = 2  # m of range for each ms of error in the time
IONOSPHERE_ERROR = 3  # m; one sigma of the ionosphere model's error, which all satellites share
RANGE_ERROR = 4  # m; what is left of an older ephemeris while a new one is blended in
SNR = 5  # mean signal power over the noise of one correlation; 0 if the signal is not there
NO_DOPPLER = 6  # not 0 if this epoch cannot measure it: the oscillator stepped, or it lies on its own image
RANGE_SIGMA = 7  # m; a slow error beyond that of a sound satellite, such as one that it announces
CN0 = 8  # Hz; of all the signal's components, whether or not they are in the bank
USUAL_CN0 = 9  # Hz; what the satellite has had over the last minute or so
SKY_ROWS = 10


@dataclass(frozen=True)
class Lock:
    """One unbroken run of tracking. A new `number` tells the solver that the clock may have jumped."""

    number: int
    origin: GpsTime
    time_sigma_s: float
    keeps_time: bool
    exact_time_ms: float | None  # the state's TIME, once the navigation message has given it
    leap_s: int | None


@dataclass(frozen=True)
class CorrelatorOutput:
    """An epoch's correlations, and the centre that they were taken round."""

    lock: Lock
    centre: State
    duration_s: float
    sky: FloatArray  # (SKY_ROWS, satellite)
    bank: Bank
    curves: Curves | None = None
    # If the centre has just left a false Doppler lock: how far position and clock may have strayed meanwhile.
    strayed_m: FloatArray | None = None
    observations: Observations | None = None  # if they are wanted and due; a solver only hands them on
    refusal: str = ""  # why the solver may follow these signals, but not report a fix


@dataclass(frozen=True)
class Epoch:
    """Without an `output`, `report.reason` says why. The report's satellites are those outside the bank."""

    index: int
    t_s: float
    report: Status
    output: CorrelatorOutput | None = None


@dataclass(frozen=True)
class Steering:
    """A solver's answer to epoch `index`: the state if there was a fix."""

    index: int
    lock_number: int = -1
    state: State | None = None
    slipped: bool = False  # the time has jumped, so samples were lost
    failed: bool = False  # the solver met an error, and will answer no more
    clock_jump_m: float = 0.0  # since the last fix, with the position unchanged

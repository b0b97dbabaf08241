# SPDX-License-Identifier: GPL-3.0-or-later
"""When an estimate is good enough to be a fix, or to centre later epochs; and the reason if it is not."""

import math

from ..gnss.results import Fix
from ..navigation.estimation import NoFix
from ..navigation.trust import LEAST_SATELLITES
from ..numerics.chance import sigmas_for

# The default limits, horizontally. In the open, a wider sigma means peaks so weak that noise may outdo them.
OPEN_SIGMA_M = 20.0
STREET_SIGMA_M = 50.0  # enough to tell one street from the next
STEERING_SIGMA_M = 100.0  # a third of a chip; from further off, a fit may not find the peaks again
STEERING_SIGMA_MPS = 5.0  # half of the Doppler lobe of a 20 ms epoch
_VERTICAL_OVER_HORIZONTAL = 1.75  # as the dilutions of precision usually are
_POOR_HDOP = 6.0
_POOR_RANGE_M = 10.0

_TOLERATED_STEP_M = 15.0  # of the position, as when a satellite with multipath comes or goes
_MOST_ACCELERATION_MPS2 = 40.0
_LEAP_SIGMAS, _JUMP_SIGMAS = sigmas_for(3e-5), sigmas_for(1.35e-3)  # at worst, if all error lay on one axis
_MOST_JUMP_S = 0.1  # over longer, the oscillator itself can explain a jump


class PeaksMoved(NoFix):
    """Only a fresh search can tell where the signals are now."""

    def __init__(self) -> None:
        super().__init__("the satellites fit only another time or place: samples may have been lost")


def too_few(present: int, used: int) -> str:
    causes = "too weak or blocked" if used == present else "too weak, blocked or excluded"
    return f"only {used} of the {LEAST_SATELLITES} satellites needed are usable: the others are {causes}"


def accepted(fix: Fix, most_sigma_m: float, range_sigmas_m: list[float]) -> Fix:
    """The fix, or a row that says why it is too uncertain. `range_sigmas_m` are those of the bank's rows."""
    sigma_m = math.hypot(fix.sigma_e_m or 0.0, fix.sigma_n_m or 0.0)
    if sigma_m <= most_sigma_m and (fix.sigma_u_m or 0.0) <= _VERTICAL_OVER_HORIZONTAL * most_sigma_m:
        return fix
    if (range_m := min(range_sigmas_m)) > _POOR_RANGE_M:
        cause = f"the ranges themselves are good to only {range_m:.0f} m"
    elif _POOR_HDOP < (hdop := fix.hdop or 0.0) < math.inf:
        cause = f"the {fix.n_sats} satellites are badly placed (HDOP {hdop:.0f})"
    else:
        cause = "the satellites are too few or too weak"
    return Fix(fix.t_s, reason=f"the position is too uncertain: {cause}")


def clock_jump_m(moved_m: float, jump_m: float, sigma_m: float, dt: float) -> float:
    """No receiver leaps. One that seems to is on the flanks of peaks that have moved away.

    Its clock may: gives that jump, or 0. `sigma_m` is that of the step in 3-D.
    """
    if moved_m > _LEAP_SIGMAS * sigma_m + _TOLERATED_STEP_M + _MOST_ACCELERATION_MPS2 * dt * dt / 2:
        raise PeaksMoved
    return jump_m if abs(jump_m) > _JUMP_SIGMAS * (sigma_m + moved_m) and dt < _MOST_JUMP_S else 0.0

# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's solver."""

from ..api.arguments import Arguments
from .solver_base import Solver


class ssdpe_solver(Solver):
    """Fits position, velocity and time to each `bank` by Levenberg-Marquardt.

    `filter` is "kalman" or "none"; `dynamics` is "static", "pedestrian", "car" or "aircraft".
    """

    def __init__(self, filter: str = "kalman", dynamics: str = "car") -> None:
        super().__init__("ssdpe_solver", "bank", Arguments.of(locals()))

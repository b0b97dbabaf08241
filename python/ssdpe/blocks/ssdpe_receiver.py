# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole receiver in one block."""

from dataclasses import replace
from typing import Any

from gnuradio import gr

from ..api.arguments import (
    Arguments,
    NavArgument,
    PlaceArgument,
    PointsArgument,
    PrnsArgument,
    SystemsArgument,
    TimeArgument,
)
from ..api.options import OPTIONS
from .setters import CorrelatorSetters, SolverSetters
from .solver_base import Solver
from .ss_correlator import ss_correlator
from .ssdpe_solver import ssdpe_solver


def _solver_for(arguments: Arguments) -> Solver:
    if arguments.method == "ss":
        return ssdpe_solver(**arguments.taken_by(ssdpe_solver))
    return Solver("gsdpe_solver" if arguments.method == "gs" else "two_step_solver", "caf", arguments)


class ssdpe_receiver(CorrelatorSetters, SolverSetters, gr.hier_block2):
    """Samples in; `pvt`, `status` and `surface` out.

    It is ss_correlator wired to a solver, with their arguments.
    `method` is "ss", "gs" or "two-step". `nav` and `aid` are optional message inputs.
    """

    def __init__(
        self,
        samp_rate: float = 0.0,
        nav: NavArgument = "",
        time: TimeArgument = "",
        near: PlaceArgument = "",
        live: bool = False,
        method: str = "ss",
        filter: str = "kalman",
        dynamics: str = "car",
        *,
        alpha: int = 2,
        beta_m: float = 150.0,
        beta_mps: float = 15.0,
        points: PointsArgument = "",
        epoch_ms: float = 20.0,
        if_freq: float = 0.0,
        bandwidth: float = 0.0,
        shape: str = "measured",
        elevation_mask_deg: float = 5.0,
        exclude: PrnsArgument = "",
        single_grid: bool = False,
        grid_alpha: int = 0,
        grid_beta_m: float = 0.0,
        grid_beta_mps: float = 0.0,
        ionosphere: str = "auto",
        troposphere: str = "saastamoinen",
        systems: SystemsArgument = "",
        interference: str = "auto",
        obs_interval_s: float = 0.0,
        max_sigma_m: float = 0.0,
        echoes: str = "auto",
        ignore_health: bool = False,
    ) -> None:
        arguments = Arguments.of(locals())
        arguments = replace(arguments, reach_m=arguments.grid().reach_m)
        self._solver = _solver_for(arguments)
        epochs = "bank" if method == "ss" else "caf"
        self._correlator = ss_correlator(**arguments.taken_by(ss_correlator))
        gr.hier_block2.__init__(
            self, "ssdpe_receiver", gr.io_signature(1, 1, gr.sizeof_gr_complex), gr.io_signature(0, 0, 0)
        )
        self.connect(self, self._correlator)
        self.msg_connect(self._correlator, epochs, self._solver, epochs)
        self.msg_connect(self._solver, "pvt", self._correlator, "pvt")
        for port, block in (("nav", self._correlator), ("aid", self._solver)):
            self.message_port_register_hier_in(port)
            self.msg_connect(self, port, block, port)
        for port in ("pvt", "status", "surface"):
            self.message_port_register_hier_out(port)
            self.msg_connect(self._solver, port, self, port)

    def _change(self, name: str, value: Any) -> None:
        block = self._correlator if "ss_correlator" in OPTIONS[name].blocks else self._solver
        block._change(name, value)

    def set_block_alias(self, name: str) -> None:
        """It also names the receiver's track in a display."""
        self._impl.set_block_alias(name)
        self._solver.label = name

    @property
    def error(self) -> Exception | None:
        """The first exception met inside, if any."""
        return self._solver.error or self._correlator.error

    def claim_errors(self) -> None:
        """Promise to look at `error`, so that the block need not report it."""
        self._solver.claim_errors()
        self._correlator.claim_errors()

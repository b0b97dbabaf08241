# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's baseline."""

from ..api.arguments import whole_number
from ..dpe.grid import Grid
from ..io.values import parse_number
from ..receiver.solver_engine import SolverEngine
from .solver_base import Solver


def make_grid(single_grid: bool, alpha: int, beta_m: float, beta_mps: float) -> Grid:
    beta_m, beta_mps = parse_number(beta_m or 0, "grid_beta_m"), parse_number(beta_mps or 0, "grid_beta_mps")
    return Grid(
        whole_number(alpha, "the grid's alpha") or None, beta_m or None, beta_mps or None, not single_grid
    )


class gsdpe_solver(Solver):
    """Searches a 4-D grid of position and one of velocity for the highest power in each `caf`.

    It goes from coarse to fine unless `single_grid`. A grid figure of 0 takes the default, which for a
    single grid is the paper's: alpha 150, 2 m and 0.2 m/s.
    """

    def __init__(
        self,
        filter: str = "kalman",
        dynamics: str = "car",
        *,
        single_grid: bool = False,
        grid_alpha: int = 0,
        grid_beta_m: float = 0.0,
        grid_beta_mps: float = 0.0,
    ) -> None:
        grid = make_grid(single_grid, grid_alpha, grid_beta_m, grid_beta_mps)
        super().__init__("gsdpe_solver", "caf", SolverEngine(filter, dynamics, grid))

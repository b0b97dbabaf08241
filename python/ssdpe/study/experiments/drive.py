# SPDX-License-Identifier: GPL-3.0-or-later
"""Section VI on a simulated drive: the paper's recording is not public."""

import math
from typing import Any

import numpy as np

from ...acquisition.hints import Hints
from ...api.arguments import Arguments
from ...api.replay import Collector, Replay
from ...gnss.errors import SsdpeError
from ...gnss.geodesy import enu_axes
from ...gnss.place import Place
from ...io.baseband import Baseband
from ...numerics.arrays import FloatArray
from ...sim.scenario import Scenario
from ...sim.simulator import Simulator
from ..bench import LABELS
from ..plan import Plan
from ..result import Result, Table, columns
from .snapshot import EPOCH_S, snapshot

_PLACE = Place(31.08, 121.43, 20.0)  # Minhang, Shanghai
_NEAR = Place(31.0, 121.5)
_LATE_S = 1.0  # of the time that the receiver is given
_DURATION_S, _QUICK_DURATION_S = 150.0, 0.6
_AXES = enu_axes(math.radians(_PLACE.lat_deg), math.radians(_PLACE.lon_deg))
_ERRORS = ("east_m", "north_m", "up_m", "east_mps", "north_mps", "up_mps")


def _errors(simulator: Simulator, method: str, plan: Plan) -> tuple[FloatArray, FloatArray]:
    """The times of the fixes, and their errors in position and velocity."""
    hints = Hints(simulator.navigation, simulator.start + _LATE_S, _NEAR)
    baseband, arguments = Baseband(simulator, remove_dc=False), Arguments(method=method, filter="none")
    replay = Replay(baseband, 0, baseband.info.length, arguments)
    with plan.bar(round(replay.seconds / EPOCH_S), LABELS[method]) as bar:
        sink = replay.solve(hints, Collector, lambda done_s: bar.update(int(done_s / EPOCH_S) - bar.n))
    rows = [[f.t_s, f.x_m, f.y_m, f.z_m, f.ve_mps, f.vn_mps, f.vu_mps] for f in sink.fixes if f.fixed]
    if not rows:
        raise SsdpeError(f"{LABELS[method]} found no fix on the simulated drive. Try another seed.")
    t_s, position_m, velocity_mps = np.split(np.array(rows), [1, 4], axis=1)
    truth = simulator.truth(t_s[:, 0])
    errors = [(position_m - truth[:, :3]) @ _AXES.T, velocity_mps - truth[:, 3:] @ _AXES.T]
    return t_s[:, 0], np.hstack(errors)


def _summary(method: str, errors: FloatArray, epochs: int) -> Table:
    squares, largest = (errors**2).mean(0), np.abs(errors).max(0)
    return {
        "method": method,
        "fixed_pct": 100 * len(errors) / epochs,
        "horizontal_rms_m": np.sqrt(squares[:2].sum()),
        "largest_east_north_m": largest[:2].max(),
        "up_rms_m": np.sqrt(squares[2]),
        "up_mean_m": errors[:, 2].mean(),
        "horizontal_rms_mps": np.sqrt(squares[3:5].sum()),
        "largest_east_north_mps": largest[3:5].max(),
        "largest_up_mps": largest[5],
    }


def run(plan: Plan) -> Result:
    duration_s = _QUICK_DURATION_S if plan.quick else _DURATION_S
    scenario = Scenario(
        duration_s, plan.seed, place=_PLACE, speed_mps=20.0, max_satellites=8, rate_hz=30.69e6, bits=2
    )
    simulator = Simulator(scenario)
    tracks = {method: _errors(simulator, method, plan) for method in ("gs", "ss")}
    epochs = round(duration_s / EPOCH_S)
    table = columns(_summary(method, tracks[method][1], epochs) for method in ("ss", "gs"))
    points = columns(
        {"method": method, "t_s": t_s, **dict(zip(_ERRORS, row))}
        for method, track in tracks.items()
        for t_s, row in zip(*track)
    )
    pictures = snapshot(simulator, duration_s / 2, max(duration_s / 2 - 10, 0))

    def draw(figure: Any) -> None:
        figure.set_size_inches(14, 7)
        curves, planes = figure.subfigures(1, 2)
        grid = curves.subplots(3, 2, sharex=True)
        for n, (axes, name) in enumerate(zip(grid.T.ravel(), _ERRORS)):
            for method, (t_s, errors) in tracks.items():
                axes.plot(t_s, errors[:, n], lw=0.4, alpha=0.7, label=LABELS[method])
            axes.set_ylabel(name.replace("_mps", " (m/s)").replace("_m", " (m)"))
        grid[0, 0].legend(ncol=2, fontsize="small")
        curves.suptitle("error of each epoch")
        curves.supxlabel("time (s)", size="medium")
        planes.suptitle(f"the epoch at {duration_s / 2:g} s")
        for row, picture in zip(planes.subplots(2, 2), pictures):
            picture.draw(*row)

    title = (
        f"Simulated drive: {duration_s:g} s, 30.69 MHz, 2 bits, {len(simulator.prns)} satellites, no filter"
    )
    return Result(plan.name, title, table, draw, points)

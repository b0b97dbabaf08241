# SPDX-License-Identifier: GPL-3.0-or-later
"""What the display shows, kept apart from Qt."""

from collections import deque
from typing import Literal

from ...gnss.results import Fix, Surface
from ...io.results.constellations import counts
from ...io.results.history import Trail
from ...io.results.rows import place, sound, utc
from ...io.results.summary import Summary
from ...numerics.compiling import is_compiling
from ..messages import Pmt, decode_fix, decode_status, decode_surface

Port = Literal["pvt", "status", "surface"]

_TRAIL_FIXES = 600
_WAITING: dict[Port, int] = {"pvt": 2000, "status": 4, "surface": 1}
_ROWS_PER_REFRESH = 16  # every epoch at the pace of a radio; an even selection in a fast replay


class Board:
    """The flowgraph's thread only queues messages. Qt's thread decodes as few of them as it needs."""

    def __init__(self) -> None:
        self.inbox: dict[Port, deque[Pmt]] = {port: deque(maxlen=most) for port, most in _WAITING.items()}
        self.summary = Summary()
        self.trail = Trail(_TRAIL_FIXES)
        self.surface: Surface | None = None

    def refresh(self) -> set[Port]:
        """Take in what has arrived, and say on which ports."""
        taken = {port: [queue.popleft() for _ in range(len(queue))] for port, queue in self.inbox.items()}
        stride = 1 + max(len(taken["pvt"]) - 1, 0) // _ROWS_PER_REFRESH
        for message in reversed(taken["pvt"][::-stride]):
            fix = sound(decode_fix(message))
            self.summary.add(fix)
            self.trail.add_row(fix)
        for message in taken["status"]:
            self.summary.add_status(decode_status(message))
        for message in taken["surface"]:
            self.surface = decode_surface(message)
        return {port for port, messages in taken.items() if messages}

    @property
    def fix(self) -> Fix | None:
        """The latest row, if it is a fix and no later status has withdrawn it."""
        row, status = self.summary.latest, self.summary.status
        if row is None or not row.fixed:
            return None
        return None if status and status.state != "tracking" and status.t_s > row.t_s else row

    def headline(self) -> str:
        row, status = self.summary.latest, self.summary.status
        if self.fix is not None:
            return "Fix"
        if is_compiling():
            return "Compiling kernels; the command 'ssdpe compile' does them all in advance"
        if row is None and status is None:
            return "Waiting for the receiver"
        state = f" ({status.state})" if status else ""
        reason = status.reason if status else ""
        if row is not None and row.reason and not (status and reason and status.t_s >= row.t_s):
            reason = row.reason
        return f"No fix{state}" + (f": {reason}" if reason else "")

    def figures(self) -> list[tuple[str, str]]:
        """Names and values. Without a fix, no position is given."""
        rows = _fix_figures(self.fix) if self.fix else [("Position", "none")]
        if self.summary.t_s is not None:
            rows.append(("Elapsed", f"{self.summary.t_s:.1f} s"))
        if self.summary.status and self.summary.status.warnings:
            rows.append(("Warnings", ", ".join(self.summary.status.warnings)))
        if self.summary.status and self.summary.status.skipped_epochs:
            rows.append(("Skipped", f"{self.summary.status.skipped_epochs} epochs"))
        return rows


def _fix_figures(fix: Fix) -> list[tuple[str, str]]:
    lat_deg, lon_deg, height_m = place(fix)
    time = utc(fix)
    rows = [
        ("UTC", time.iso()[:-3].replace("T", " ") if time else "unknown"),
        ("Latitude", f"{lat_deg:.7f}°{_sigma(fix.sigma_n_m)}"),
        ("Longitude", f"{lon_deg:.7f}°{_sigma(fix.sigma_e_m)}"),
        ("Height", f"{height_m:.1f} m{_sigma(fix.sigma_u_m)}"),
    ]
    if fix.height_msl_m is not None:
        rows.append(("Above sea", f"{fix.height_msl_m:.1f} m"))
    if None not in (fix.ve_mps, fix.vn_mps, fix.vu_mps):
        rows.append(("Velocity", f"E {fix.ve_mps:.1f}  N {fix.vn_mps:.1f}  U {fix.vu_mps:.1f} m/s"))
    if fix.n_sats is not None:
        rows.append(("Satellites", f"{fix.n_sats}" + (f", HDOP {fix.hdop:.1f}" if fix.hdop else "")))
    if len(used := counts(fix)) > 1:
        rows.append(("Systems", "  ".join(f"{each.letter} {count}" for each, count in used.items())))
    return rows


def _sigma(sigma_m: float | None) -> str:
    return "" if sigma_m is None else f"  ± {sigma_m:.1f} m"

# SPDX-License-Identifier: GPL-3.0-or-later
"""The comparisons. Each gives lines of text; rivals run in turn, and every figure is a median."""

import statistics
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

from ...sim.case import write_case
from ...sim.scenario import Scenario
from ...sim.simulator import Simulator
from ..cases import Case
from .processes import Peer, Usage, has_gnss_sdr, run_solve, run_ssdpe
from .stages import peak_operations, time_stages

PARTS = ("wideband", "58mhz", "drive", "snapshot", "scaling", "stages")
_NO_PEER = "  gnss-sdr is not installed, so there is nothing to compare with"
_LEAD_S = 2.1  # of signal: enough for both receivers to have started


class Suite:
    """`drive` and `snapshot` replace the simulated recordings of those parts."""

    def __init__(
        self, folder: Path, repeats: int, quick: bool, drive: Case | None, snapshot: Case | None
    ) -> None:
        self._folder, self._repeats, self._scale = folder, repeats, 0.1 if quick else 1.0
        self._given_drive, self._given_snapshot = drive, snapshot

    def run(self, part: str) -> Iterator[str]:
        parts = (self._wideband, self._widest, self._whole_drive, self._snapshot, self._scaling, self._stages)
        return parts[PARTS.index(part)]()

    def _simulate(self, name: str, format: str, **scenario: Any) -> Case:
        """Satellites that are in view but not simulated are left out, as they are for gnss-sdr."""
        made = Scenario(**scenario)
        case = Case.load(write_case(made, self._folder / name, format))
        absent = set(Simulator(replace(made, max_satellites=None)).prns) - set(Simulator(made).prns)
        return replace(case, options=case.options | {"exclude": ",".join(map(str, sorted(absent)))})

    def _simulate_labsat(self, name: str, seconds: float, **tuning: float) -> Case:
        duration_s = _LEAD_S + seconds * self._scale
        return self._simulate(name, "ls3w", duration_s=duration_s, bits=2, max_satellites=8, **tuning)

    @cached_property
    def _labsat(self) -> Case:
        return self._simulate_labsat("wide.LS3W", 12, rate_hz=30.69e6)

    @cached_property
    def _off_centre(self) -> Case:
        return self._simulate_labsat("widest.LS3W", 6, rate_hz=58e6, if_hz=-4.58e6)

    @cached_property
    def _drive(self) -> Case:
        return self._given_drive or self._simulate("drive.ci1", "ci1", duration_s=45 * self._scale)

    def _in_turn(self, *runs: Callable[[], Usage]) -> list[Usage]:
        """The first run, which may compile or fill the disk's cache, is not counted."""
        runs[0]()
        rounds = [[run() for run in runs] for _ in range(self._repeats)]
        figures = ("wall_s", "cpu_s", "peak_mb")
        return [
            Usage(*(statistics.median(getattr(usage, name) for usage in own) for name in figures))
            for own in zip(*rounds)
        ]

    def _solving(self, case: Case, seconds: float, *more: str) -> Callable[[], Usage]:
        return lambda: run_solve(case, self._folder, seconds, *more)

    def _once_started(self, case: Case, peer: Peer | None = None) -> list[float]:
        """Multiples of real time: the signal that a longer run adds, over the time that it adds."""
        end_s = case.seconds - 0.1
        runs = [self._solving(case, _LEAD_S - 0.1), self._solving(case, end_s)]
        runs += [lambda: peer.run(_LEAD_S - 0.1), lambda: peer.run(end_s)] if peer else []
        used = self._in_turn(*runs)
        return [
            (case.seconds - _LEAD_S) / max(long.wall_s - short.wall_s, 1e-3)
            for short, long in zip(used[::2], used[1::2])
        ]

    def _wideband(self) -> Iterator[str]:
        prns = Simulator(Scenario(max_satellites=8)).prns
        ours, *theirs = self._once_started(
            self._labsat, Peer(self._labsat, self._folder, prns) if has_gnss_sdr() else None
        )
        yield f"30.69 MHz, 2 bits, 8 satellites, once started: {ours:.2f} x real time"
        yield f"  gnss-sdr: {theirs[0]:.2f} x real time; ratio {ours / theirs[0]:.2f}" if theirs else _NO_PEER

    def _widest(self) -> Iterator[str]:
        (pace,) = self._once_started(self._off_centre)
        yield f"58 MHz, L1 4.58 MHz off centre, 8 satellites, once started: {pace:.2f} x real time"

    def _whole_drive(self) -> Iterator[str]:
        case = self._drive
        runs = [self._solving(case, case.seconds)]
        if self._scale == 1:  # a short run cannot start from nothing
            bare = {key: value for key, value in case.options.items() if key not in ("nav", "time", "near")}
            runs.append(self._solving(Case(case.recording, bare, case.seconds, None), case.seconds))
        names = ["with hints", "from nothing, going back"][: len(runs)]
        if has_gnss_sdr():
            peer = Peer(case, self._folder)
            runs.append(lambda: peer.run(case.seconds - 0.1))
        used = self._in_turn(*runs)
        yield f"{case.recording.name}, {case.seconds:g} s, whole process:"
        for name, ours in zip(names, used):
            ratio = f"; ratio {used[-1].wall_s / ours.wall_s:.2f}" if has_gnss_sdr() else ""
            yield f"  {name}: {ours.wall_s:.2f} s, {ours.cpu_s:.2f} s of CPU{ratio}"
        last = used[-1]
        yield f"  gnss-sdr: {last.wall_s:.2f} s, {last.cpu_s:.2f} s of CPU" if has_gnss_sdr() else _NO_PEER

    def _snapshot(self) -> Iterator[str]:
        case = self._given_snapshot or self._simulate(
            "snapshot.ri8", "ri8", duration_s=0.107, rate_hz=20.48e6, real=True
        )
        solving, helping = self._in_turn(
            self._solving(case, case.seconds), lambda: run_ssdpe(["--help"], self._folder)
        )
        yield f"{case.recording.name}, {case.seconds:g} s, whole process: {solving.wall_s:.2f} s"
        yield f"ssdpe --help: {helping.wall_s:.3f} s"

    def _scaling(self) -> Iterator[str]:
        seconds = 30 * self._scale
        case = self._simulate("long.ci1", "ci1", duration_s=10 * seconds)
        short, long, split = self._in_turn(
            self._solving(case, seconds),
            self._solving(case, 10 * seconds),
            self._solving(case, 10 * seconds, "--jobs=2"),
        )
        yield f"{seconds:g} s at 2.048 MHz: {short.wall_s:.2f} s and {short.peak_mb:.0f} MB"
        yield f"  ten times as long: {long.wall_s / short.wall_s:.2f} x the time, and {long.peak_mb:.0f} MB"
        yield f"  that with --jobs 2: {long.wall_s / split.wall_s:.2f} x as fast"

    def _stages(self) -> Iterator[str]:
        cases = {"drive": self._drive, "30.69": self._labsat, "58": self._off_centre}
        columns, peak = [time_stages(case) for case in cases.values()], peak_operations()
        yield f"{'ms per 20 ms epoch, on one thread':44}" + "".join(f"{name:>8}" for name in cases)
        for name in columns[0]:
            yield f"  {name:42}" + "".join(f"{1e3 * each[name].seconds:8.2f}" for each in columns)
        yield f"% of one core's peak of {peak / 1e9:.0f} GFLOP/s"
        for name in columns[0]:
            if any(each[name].operations for each in columns):
                shares = (each[name].operations / each[name].seconds / peak for each in columns)
                yield f"  {name:42}" + "".join(f"{100 * share:8.0f}" for share in shares)

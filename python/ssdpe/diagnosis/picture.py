# SPDX-License-Identifier: GPL-3.0-or-later
"""An examination as one PNG picture."""

import io
import textwrap
from collections.abc import Sequence
from itertools import groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..acquisition.snapshot import Observation
from ..gnss.systems import SYSTEMS
from ..io.results.text import printable
from .drift import Drift
from .examination import Examination
from .levels import Levels, Spectrum
from .reading import View


def draw(examination: Examination, verdicts: Sequence[str]) -> bytes:
    view, statistics = examination.best, examination.statistics
    figure = Figure(figsize=(11, 7.5), layout="constrained")
    lines = [printable(view.reading.info.files[0].name), *(textwrap.fill(each, 130) for each in verdicts)]
    figure.suptitle("\n".join(lines).replace("$", r"\$"), x=0.01, ha="left", fontsize=10)
    panels = figure.subplot_mosaic("abc;ddd")
    levels, spectrum, drift, satellites = (panels[name] for name in "abcd")
    known = bool(view.satellites) or not examination.unstated & {"format", "rate"}
    levels.set(title="Levels", xlabel="value of I or Q", ylabel="share (%)")
    spectrum.set(title="Spectrum as stored", xlabel="frequency (MHz)", ylabel="density (dB)")
    satellites.set(title="Satellites", xlabel="name, and Doppler (kHz)", ylabel="C/N0 (dB-Hz)")
    drift.set(title="Code against carrier", xlabel="Doppler (kHz)", ylabel="code drift as Doppler (kHz)")
    if known and statistics.levels:
        _levels(levels, statistics.levels)
    if known and statistics.spectrum:
        _spectrum(spectrum, statistics.spectrum, view)
    if examination.satellites:
        _satellites(satellites, view, examination.satellites)
    if examination.drift:
        _drift(drift, examination.drift)
    for axes in figure.axes:
        if not axes.has_data():
            axes.set(xticks=[], yticks=[])
            axes.text(0.5, 0.5, "nothing to show", ha="center", color="grey", transform=axes.transAxes)
    data = io.BytesIO()
    figure.savefig(data, format="png", dpi=100)
    return data.getvalue()


def _levels(axes: Axes, levels: Levels) -> None:
    step = np.diff(levels.values).min() if len(levels.values) > 1 else 1.0
    width = max(step * (0.6 if levels.distinct <= 16 else 1.0), (levels.highest - levels.lowest) / 256)
    axes.bar(levels.values, 100 * levels.shares, width)


def _spectrum(axes: Axes, spectrum: Spectrum, view: View) -> None:
    info = view.reading.info
    moved = info.if_from_tuning and view.reading.options.get("invert_spectrum")
    l1_hz = abs(info.if_hz) if info.real else -info.if_hz if moved else info.if_hz
    axes.plot(spectrum.frequencies_hz / 1e6, spectrum.density_db, linewidth=0.6)
    axes.axvline(l1_hz / 1e6, color="tab:orange", linestyle="--", linewidth=1, label="L1")
    axes.set_ylim(max(min(spectrum.density_db.min() - 1, -10), -60), max(spectrum.density_db.max() + 1, 5))
    axes.legend(loc="upper right")


def _satellites(axes: Axes, view: View, listed: Sequence[Observation]) -> None:
    ordered = sorted(listed, key=lambda each: each.satellite)
    for system, members in groupby(ordered, lambda each: each.satellite.system):
        levels = {each.satellite.name: view.cn0_dbhz(each) for each in members}
        bars = axes.bar(
            list(levels), list(levels.values()), color=f"C{SYSTEMS.index(system)}", label=system.label
        )
        axes.bar_label(bars, fmt="%.0f", fontsize=8)
    sign = "" if view.reading.image_overlaps else "+"
    shown_khz = [(each.doppler_hz if sign else abs(each.doppler_hz)) / 1e3 for each in ordered]
    labels = [f"{each.satellite.name}\n{khz:{sign}.1f}" for each, khz in zip(ordered, shown_khz)]
    axes.set_xticks(range(len(ordered)), labels, fontsize=8)
    axes.set_ylim(20, max(55, max(map(view.cn0_dbhz, listed)) + 7))
    axes.legend(loc="upper right", ncol=len(SYSTEMS))


def _drift(axes: Axes, drift: Drift) -> None:
    ends_khz = np.array([drift.doppler_hz.min(), drift.doppler_hz.max()]) / 1e3
    axes.plot(ends_khz, ends_khz, color="tab:orange", linestyle="--", linewidth=1, label="upright")
    axes.errorbar(drift.doppler_hz / 1e3, drift.code_hz / 1e3, drift.sigma_hz / 1e3, fmt="o")
    axes.legend(loc="upper left")

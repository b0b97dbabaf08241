# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws sampling_points.png, for method.md, with the receiver's own points and model."""

from pathlib import Path

import numpy as np
from gnuradio.ssdpe.dpe.model import expected
from gnuradio.ssdpe.dpe.sampling import Design, geometry, replica_offsets
from gnuradio.ssdpe.dpe.shape import band_limited
from gnuradio.ssdpe.gnss.signal import GPS_L1CA
from matplotlib.figure import Figure

truth_m = np.array([70.0, 45.0, 0.0, 0.0])
points_m = Design.grid().position_m
level = ~points_m[:, 2:].any(axis=1)
row = geometry(np.radians([65.0]), np.radians([35.0]))
shape = band_limited(GPS_L1CA, 4e6)
offsets_m, axis_m = replica_offsets(row, points_m), np.linspace(-450, 450, 400)[None]
values = expected(offsets_m, shape, row, truth_m)[0]

figure = Figure(figsize=(9, 3.4), layout="constrained")
ground, peak = figure.subplots(1, 2, width_ratios=(1, 1.9))
ground.plot(*points_m[level, :2].T, "o", color="C0")
ground.plot(*truth_m[:2], "*", color="C3", markersize=12)
ground.annotate("truth", truth_m[:2], (-14, 9), textcoords="offset points")
ground.annotate("centre", (0, 0), (-16, -15), textcoords="offset points")
ground.arrow(-100, 75, *-120 * row[0, :2], color="0.4", head_width=9)
ground.text(-170, 52, "to the satellite", color="0.3")
ground.set(xlabel="east (m)", ylabel="north (m)", aspect="equal", xlim=(-190, 190), ylim=(-190, 190))
ground.set(title="Sampling points", xticks=(-150, 0, 150), yticks=(-150, 0, 150))
peak.plot(axis_m[0], expected(axis_m, shape, row, truth_m)[0], color="0.6", linewidth=1)
peak.plot(offsets_m[0, level], values[level], "o", color="C0", label="the 9 at the left", zorder=3)
peak.plot(offsets_m[0, ~level], values[~level], ".", color="C1", label="the other 72")
peak.axvline(row[0] @ truth_m, color="C3", linestyle=":", label="truth")
peak.set(xlabel="range offset from the centre (m)", ylabel="h", title="One satellite's correlation at them")
peak.legend(frameon=False)
figure.savefig(Path(__file__).with_suffix(".png"), dpi=90)

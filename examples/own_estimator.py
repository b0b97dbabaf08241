# SPDX-License-Identifier: GPL-3.0-or-later
"""Compares SS-DPE with a fit that ignores R. First run: ssdpe simulate drive.ci8 --duration 2"""

import numpy as np
from gnuradio import ssdpe
from scipy.optimize import least_squares


def ignoring_r(problem):
    def residuals(state):
        h = problem.h(state)
        amplitudes = (h * problem.z).sum(1) / (h * h).sum(1)
        misfit = (problem.z - amplitudes[:, None] * h) * np.sqrt(problem.weights / problem.noise)[:, None]
        return misfit.ravel().view(float)

    return least_squares(residuals, problem.start).x


recording = {"format": "ci8", "samp_rate": 2.048e6, "nav": "drive.rnx", "time": "2022-01-01T09:53Z"}
truth = np.genfromtxt("drive.truth.csv", delimiter=",", names=True)
for name, estimator in (("SS-DPE", None), ("ignoring R", ignoring_r)):
    rows = ssdpe.solve("drive.ci8", **recording, near="47.4,8.5", filter="none", estimator=estimator)
    fixes = rows[rows["status"] == "fix"]
    errors = [fixes[key] - np.interp(fixes["t_s"], truth["t_s"], truth[key]) for key in ("x_m", "y_m", "z_m")]
    print(f"{name}: {len(fixes)} fixes, {np.sqrt(np.mean(np.square(errors).sum(0))):.1f} m RMS in 3-D")

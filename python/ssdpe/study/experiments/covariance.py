# SPDX-License-Identifier: GPL-3.0-or-later
"""Section V-B: the covariance of the correlation values against the model R."""

from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ...dpe.model import Model
from ..plan import Plan
from ..result import Result, columns
from ..scene import PAPER
from .paper_setting import CN0_DBHZ, OFFSETS_M, centred_values, code_shapes


def run(plan: Plan) -> Result:
    values = plan.repeat(centred_values).real
    in_phase_variance = 1 / (2 * 10 ** (CN0_DBHZ / 10) * PAPER.epoch_s)
    simulated = np.cov(values.reshape(len(values), -1).T) / in_phase_variance
    variance = np.diag(simulated).mean()
    matrices = {"simulated": simulated / variance}
    for name, (shape, _) in code_shapes().items():
        matrices[name] = block_diag(*Model(OFFSETS_M, shape).coherence())
    same = block_diag(*np.ones((*OFFSETS_M.shape, OFFSETS_M.shape[1]))) > 0
    rows = [
        {
            "shape": name,
            "rms_misfit_in_blocks": np.sqrt(((matrices[name] - matrices["simulated"])[same] ** 2).mean()),
            "rms_between_satellites": np.sqrt((matrices["simulated"][~same] ** 2).mean()),
            "sampling_error": 1 / np.sqrt(len(values)),
            "variance_over_theory": variance,
        }
        for name in code_shapes()
    ]
    first = np.triu_indices(OFFSETS_M.shape[1])  # the first satellite's block
    points = {"row": first[0], "column": first[1]} | {name: each[first] for name, each in matrices.items()}

    def draw(figure: Any) -> None:
        for axes, (name, matrix) in zip(figure.subplots(1, 3), matrices.items()):
            image = axes.imshow(matrix, vmin=-0.1, vmax=1)
            axes.set(title=name.replace("_", "-"), xlabel="measurement")
        figure.colorbar(image, ax=figure.axes, shrink=0.7, label="covariance over variance")

    return Result(plan.name, f"Noise covariance R, {len(values)} runs", columns(rows), draw, points)

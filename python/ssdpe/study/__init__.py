# SPDX-License-Identifier: GPL-3.0-or-later
"""The bounds, sampling designs and experiments, on the correlator and solver that the blocks use."""

from importlib import import_module
from typing import Any

# Imported on first use, so that taking only the workers does not load the compiler.
_HOMES = {
    "Bound": ".scene",
    "Design": "..dpe.sampling",
    "EXPERIMENTS": ".catalogue",
    "Result": ".result",
    "Scene": ".scene",
    "Sky": ".sky",
    "Workers": ".workers",
    "design_bound": ".scene",
    "design_sensitivity": ".scene",
    "design_yaml": ".designing",
    "pick_design": ".designing",
    "raw_bound": ".scene",
    "run_experiment": ".catalogue",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return list(__all__)

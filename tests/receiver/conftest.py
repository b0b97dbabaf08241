# SPDX-License-Identifier: GPL-3.0-or-later
import pytest
from engine import generated, simulated


@pytest.fixture(scope="session")
def drive(shared):
    """Six seconds from the outside generator."""
    return generated(shared, "long_drive", 6)


@pytest.fixture(scope="session")
def open_sky():
    return simulated(duration_s=2)

# SPDX-License-Identifier: GPL-3.0-or-later
import os
from pathlib import Path
from uuid import uuid4

import pytest
from gnuradio.ssdpe.numerics.kernel_store import cache_root
from hypothesis import settings

os.environ["NUMBA_CACHE_DIR"] = str(cache_root())  # a test with a home of its own need not compile afresh

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of reference recordings beside the checkout."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "recordings").is_dir():
        pytest.skip("the reference data in ../shared is absent")
    return folder


@pytest.fixture(autouse=True)
def cache_folder(tmp_path_factory, monkeypatch):
    """Each test's own, so that none meets the user's warm start or another test's."""
    folder = tmp_path_factory.getbasetemp() / "caches" / uuid4().hex
    monkeypatch.setenv("SSDPE_CACHE_DIR", str(folder))
    return folder

# SPDX-License-Identifier: GPL-3.0-or-later
"""The search for one satellite."""

import numpy as np
import pytest
from gnuradio.ssdpe.acquisition.snapshot import Snapshot
from gnuradio.ssdpe.gnss.constants import LIGHT_MS_M
from gnuradio.ssdpe.gnss.signal import GPS_L1CA
from gnuradio.ssdpe.gnss.systems import GPS
from hypothesis import given, settings
from hypothesis import strategies as st
from synthetic import replica


@settings(max_examples=15)
@given(st.integers(1, 32), st.floats(0, 0.999), st.floats(-1.5e5, 1.5e5), st.integers(0, 19))
def test_acquisition_measures_code_and_doppler_through_a_bit_edge(prn, code_periods, doppler_hz, edge):
    seconds = np.arange(20 * 2048) / 2.048e6
    bits = np.where(code_periods + 1e3 * seconds < edge, 1, -1)
    noise = np.random.default_rng(prn).normal(size=(len(seconds), 2)) @ [1, 1j] * 4
    snapshot = Snapshot(GPS_L1CA, bits * replica(prn, seconds, code_periods, doppler_hz, 1.9e6) + noise)
    found = snapshot.find(GPS.satellites[prn - 1], doppler_hz - 2000, doppler_hz + 3000)
    assert abs((found.code_ms - code_periods + 0.5) % 1 - 0.5) * LIGHT_MS_M < 20
    assert found.doppler_hz == pytest.approx(doppler_hz, abs=5)
    assert snapshot.find(GPS.satellites[prn % 32], doppler_hz - 2000, doppler_hz + 3000) is None

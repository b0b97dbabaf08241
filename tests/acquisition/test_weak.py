# SPDX-License-Identifier: GPL-3.0-or-later
"""The deep search, and the reading of a weak signal's message."""

import numpy as np
import pytest
from gnuradio.ssdpe.acquisition.deep import DeepSnapshot
from gnuradio.ssdpe.acquisition.phase_trellis import PhaseTrellis
from gnuradio.ssdpe.gnss.constants import LIGHT_MS_M
from gnuradio.ssdpe.gnss.gpstime import GpsTime
from gnuradio.ssdpe.gnss.messages.lnav.decoder import SubframeSync
from gnuradio.ssdpe.gnss.messages.lnav.encoder import LeapSeconds, subframe_bits
from gnuradio.ssdpe.gnss.signal import GPS_L1CA
from gnuradio.ssdpe.gnss.systems import GPS
from gnuradio.ssdpe.sim.scenario import Scenario
from gnuradio.ssdpe.sim.simulator import Simulator
from synthetic import replica

RATE_HZ = 2.048e6


def noise(rng, count):
    """Of unit power."""
    return rng.standard_normal(2 * count, np.float32).view(np.complex64) * np.float32(0.5**0.5)


@pytest.mark.parametrize(("prn", "doppler_hz", "ramp_hz_per_s"), [(3, -4321.0, 15.0), (22, 777.0, -9.0)])
def test_the_deep_search_measures_an_accelerating_signal_of_22_db_hz(prn, doppler_hz, ramp_hz_per_s):
    rng, seconds = np.random.default_rng(prn), np.arange(round(RATE_HZ)) / RATE_HZ
    code_ms = rng.random()
    bits = rng.choice([-1, 1], 52)[((code_ms + 1e3 * seconds + prn) // 20).astype(int)]
    signal = bits * replica(prn, seconds, code_ms, doppler_hz, 1.9e6)
    signal *= np.exp(1j * np.pi * ramp_hz_per_s * seconds**2) * np.sqrt(10**2.2 / RATE_HZ) / signal.std()
    snapshot = DeepSnapshot(GPS_L1CA, (signal + noise(rng, len(seconds))).astype(np.complex64))
    found = snapshot.find(GPS.satellites[prn - 1], doppler_hz - 500, doppler_hz + 700)
    assert abs((found.code_ms - code_ms + 0.5) % 1 - 0.5) * LIGHT_MS_M < 3 * found.sigma_m < 50
    assert found.doppler_hz == pytest.approx(doppler_hz, abs=10)
    assert 10 * np.log10(found.snr / 0.02) == pytest.approx(22, abs=1.5)
    assert not any(snapshot.find(each, -300, 300) for each in GPS.satellites if each.prn != prn)


@pytest.fixture(scope="module")
def message():
    """Forty subframes as signs."""
    navigation = Simulator(Scenario()).navigation
    record, leap = navigation.ephemerides[0], LeapSeconds(18, 18, 1929, 7)
    times = [GpsTime(2190, 554_400 + 6 * n) for n in range(40)]
    return 1 - 2.0 * np.concatenate([subframe_bits(t, record, navigation.ionosphere, leap) for t in times])


def whole_frames(symbols):
    return {frame for frame in SubframeSync().push(list(symbols)) if frame.complete}


@pytest.mark.parametrize(("cn0_dbhz", "least"), [(23, 30), (21, 5), (19, 0)])
def test_weak_subframes_are_read_rightly_or_not_at_all(message, cn0_dbhz, least):
    cycles = 6 * np.sin(np.arange(len(message)) / 50)  # up to 6 Hz and 6 Hz/s
    totals = message * np.exp(2j * np.pi * cycles) * np.sqrt(10 ** (cn0_dbhz / 10) * 0.02)
    totals += noise(np.random.default_rng(cn0_dbhz), len(totals))
    trellis = PhaseTrellis()
    read = whole_frames(np.concatenate([trellis.push(part) for part in totals.reshape(-1, 10)]))
    assert len(read) >= least
    assert read <= whole_frames(message)


def test_only_a_doubtful_bit_is_put_right(message):
    symbols = message[:300].copy()
    symbols[100] *= -1
    assert not whole_frames(symbols)
    symbols[100] *= 0.2
    assert whole_frames(symbols) == whole_frames(message[:300]) != set()

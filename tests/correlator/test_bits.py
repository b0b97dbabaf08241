# SPDX-License-Identifier: GPL-3.0-or-later
"""Data bits, secondary codes, their edges, and signal strength."""

import numpy as np
import pytest
from channel_rows import complex_noise, gps_rows, sums_of, table_of
from gnuradio.ssdpe.correlator.bits import add_edge_powers, bit_signs
from gnuradio.ssdpe.correlator.cn0 import learn_usual_cn0, settled_cn0_hz, update_cn0
from gnuradio.ssdpe.correlator.doppler_search import DopplerSearch
from gnuradio.ssdpe.correlator.edges import EDGES, follow_edges
from gnuradio.ssdpe.correlator.wipeoff import wipe_off
from gnuradio.ssdpe.gnss.systems import BEIDOU, GALILEO, GPS
from hypothesis import given
from hypothesis import strategies as st

seeds = st.integers(0, 10_000)


def best_edge_ms(channels, sums):
    channel = channels[0]
    powers = np.zeros(channel["cycle_ms"] // channel["period_ms"], np.float32)
    add_edge_powers(channel, sums.ranging.prompts[0], sums.ranging.first_ms[0], 1.0, powers)
    return powers.argmax() * channel["period_ms"]


@given(st.integers(-1000, 1000), st.integers(0, 19), seeds)
def test_bits_are_wiped_at_the_right_edge(first_period, edge, seed):
    bits = np.array([1, -1, -1, 1, -1])[((first_period + edge) % 20 + np.arange(70)) // 20]
    channels, sums = gps_rows(1), sums_of((bits * np.exp(1j * seed) / 70)[None], first_period)
    assert best_edge_ms(channels, sums) == edge
    channels["edge_ms"], channels["noise"] = edge, 1e-6
    assert wipe_off(channels, sums) == pytest.approx(1e6, rel=1e-3)
    assert abs((sums.signs * sums.ranging.prompts).sum()) == pytest.approx(1)


@pytest.mark.parametrize("system", [GALILEO, BEIDOU])
@given(first_ms=st.integers(-20_000, 20_000), shift=st.integers(0, 1799))
def test_a_secondary_code_is_found_and_wiped(system, first_ms, shift):
    satellite, signal = system.satellites[20], system.signal
    code = signal.pilot.secondary(satellite.number)
    edge_ms = shift % len(code) * signal.period_ms
    own_ms = first_ms + edge_ms + np.arange(400) - round(1e3 * system.time_offset_s)
    channels = table_of([satellite]).vector.channels
    sums = sums_of(code[own_ms // signal.period_ms % len(code)][None] * 1j / 400, first_ms)
    assert best_edge_ms(channels, sums) == edge_ms
    channels["edge_ms"] = edge_ms
    wipe_off(channels, sums)
    assert channels["prompt"][0] == pytest.approx(1j)


def bit_sums(rng, count, snr, edge_ms, offset_hz=0.0):
    """One epoch, in which each satellite's clock reads something else."""
    first_ms, ms = rng.integers(0, 1000, count), np.arange(21)
    bits = np.take_along_axis(
        rng.choice([-1, 1], (count, 3)), ((first_ms[:, None] + edge_ms) % 20 + ms) // 20, 1
    )
    carrier = np.exp(2j * np.pi * (rng.random((count, 1)) + offset_hz * ms / 1e3))
    return sums_of(np.sqrt(snr) * bits * carrier / 21 + complex_noise(rng, count, 21) / np.sqrt(21), first_ms)


@given(st.integers(-50, 50), st.integers(1, 70), st.sampled_from([(1, 20), (1, 2), (4, 4), (2, 10)]), seeds)
def test_each_edges_power_is_that_of_wiping_its_bits_off(first_ms, length, period_and_bit_ms, seed):
    (channel,), (period_ms, bit_ms) = gps_rows(1), period_and_bit_ms
    channel["period_ms"], channel["bit_ms"] = period_ms, bit_ms
    prompts = complex_noise(np.random.default_rng(seed), length).astype(np.complex64)
    powers, signs = np.zeros(bit_ms // period_ms, np.float32), np.empty(length, np.float32)
    add_edge_powers(channel, prompts, first_ms, 2.0, powers)
    slow = [2 * bit_signs(prompts, first_ms + edge, bit_ms, signs) for edge in range(0, bit_ms, period_ms)]
    assert powers == pytest.approx(slow, rel=1e-5)


@pytest.mark.parametrize("snr", [300.0, 8.0])
def test_a_known_edge_is_kept_until_it_moves_by_a_millisecond(snr):
    rng, channels, edges = np.random.default_rng(0), gps_rows(10), np.zeros(1, EDGES)
    channels["snr"], edges["edge_ms"], edges["is_known"] = snr, 7, True
    assert not any(follow_edges(channels, bit_sums(rng, 10, snr, 7).ranging, edges) for _ in range(1000))
    assert any(follow_edges(channels, bit_sums(rng, 10, snr, 8).ranging, edges) for _ in range(25))


@given(st.floats(-3500, 3500).filter(lambda hz: abs(hz) > 20), seeds)
def test_a_step_of_the_oscillator_is_measured_whatever_the_bits(offset_hz, seed):
    rng, channels = np.random.default_rng(seed), gps_rows(8)
    search = DopplerSearch(GPS.signal.wavelength_m, 0.02)
    assert search.find(channels, bit_sums(rng, 8, 200.0, 0).ranging) is None
    sums = bit_sums(rng, 8, 200.0, 0, offset_hz)
    sums.ranging.pieces[:] *= np.exp(2j * np.pi * offset_hz * np.arange(11) / 11e3).astype(np.complex64)
    change_mps, _ = search.find(channels, sums.ranging)
    assert change_mps == pytest.approx(-offset_hz * GPS.signal.wavelength_m, abs=1.5)


def test_strength_finds_a_weak_signal_by_waiting_and_none_in_noise():
    rng, channels, found = np.random.default_rng(0), gps_rows(2), []
    channels["power_variance"] = 1.0
    for epoch in range(600):
        amplitudes = np.array([np.sqrt(2.0) * (epoch < 400), 0.0])
        channels["power"] = np.abs(amplitudes + complex_noise(rng, 2)) ** 2 - 1
        update_cn0(channels, 0.02)
        found.append(channels["cn0_hz"] * 0.02)
    weak, absent = np.transpose(found)
    assert weak[100:400].mean() == pytest.approx(2, rel=0.2) and not weak[460:].any() and not absent.any()


def test_the_usual_level_settles_in_a_second_and_outlasts_a_blockage():
    channels = gps_rows(1)
    levels = []
    for cn0_hz in [20_000.0] * 60 + [2000.0] * 100:
        channels["cn0_hz"] = cn0_hz
        learn_usual_cn0(channels, 0.02)
        levels.append(settled_cn0_hz(channels)[0])
    assert levels[40] == 0 and levels[59] == pytest.approx(20_000) and levels[-1] > 19_000

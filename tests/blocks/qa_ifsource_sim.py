# SPDX-License-Identifier: GPL-3.0-or-later
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import blocks, gr, ssdpe
from gnuradio.ssdpe.blocks import ifsource_sim as module
from gnuradio.ssdpe.blocks import messages
from gnuradio.ssdpe.sim.scenario import Scenario
from gnuradio.ssdpe.sim.simulator import Simulator


class Listener(gr.sync_block):
    """Notes how many samples had come when each message did."""

    def __init__(self):
        gr.sync_block.__init__(self, "listener", [np.complex64], None)
        self.heard = []
        self.message_port_register_in(messages.symbol("nav"))
        self.set_msg_handler(messages.symbol("nav"), self.hear)

    def hear(self, message):
        self.heard.append((self.nitems_read(0), messages.decode_navigation(message)))

    def work(self, input_items, output_items):
        return len(input_items[0])


def run(source):
    top, sink, listener = gr.top_block(), blocks.vector_sink_c(), Listener()
    top.connect(source, sink)
    top.connect(source, listener)
    top.msg_connect(source, "nav", listener, "nav")
    top.run()
    assert source.error is None
    tags = {key: (offset, value) for offset, key, value in messages.read_tags(sink.tags())}
    return np.array(sink.data(), np.complex64), tags, listener.heard


def expected(**settings):
    simulator = Simulator(Scenario(**settings))
    out = np.empty(simulator.info.length, np.complex64)
    simulator.read_into(0, out)
    return out


def test_streams_the_simulator_with_tags():
    samples, tags, heard = run(ssdpe.ifsource_sim(2e6, 0.1, seed=3, speed_mps=0, cn0_dbhz=44))
    assert np.array_equal(samples, expected(rate_hz=2e6, duration_s=0.1, seed=3, speed_mps=0, cn0_dbhz=44))
    assert (tags["rx_rate"], tags["rx_time"][0], tags["ssdpe_end"][0]) == ((0, 2e6), 0, 199_999)
    assert "place" not in tags["ssdpe_start"][1] and heard == []


def test_assistance_comes_before_the_first_sample():
    source = ssdpe.ifsource_sim(duration_s=0.02, place="-33.93, 18.42, 30", assist=True)
    _, tags, heard = run(source)
    assert heard == [(0, source.simulator.navigation)]
    assert tags["ssdpe_start"][1]["place"] == {"lat_deg": -33.9, "lon_deg": 18.4, "height_m": 0}


def test_scenario_file_wins_but_for_the_rate_and_its_if_is_removed(tmp_path):
    (tmp_path / "s.yaml").write_text("duration_s: 0.01\nrate_hz: 9M\nif_hz: 500k\nnoise: false")
    samples, _, _ = run(ssdpe.ifsource_sim(4e6, scenario=str(tmp_path / "s.yaml")))
    at_zero = expected(rate_hz=4e6, duration_s=0.01, noise=False, bandwidth_hz=2.79e6)
    np.testing.assert_allclose(samples, at_zero, atol=1e-4)


def test_real_time_waits_as_long_as_the_signal_lasts(monkeypatch):
    waits = []
    monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: 7 + sum(waits), sleep=waits.append))
    samples, _, _ = run(ssdpe.ifsource_sim(duration_s=0.25, realtime=True))
    assert np.array_equal(samples, expected(duration_s=0.25))
    assert sum(waits) == pytest.approx(0.25) and max(waits) < 0.021


@pytest.mark.parametrize("arguments", [{"samp_rate": 32000}, {"place": "home"}, {"scenario": "none.yaml"}])
def test_bad_arguments(arguments):
    with pytest.raises(ssdpe.SsdpeError):
        ssdpe.ifsource_sim(**arguments)

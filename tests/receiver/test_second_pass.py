# SPDX-License-Identifier: GPL-3.0-or-later
"""What a first pass does between a cold start's fix and the second pass."""

from dataclasses import replace
from types import SimpleNamespace

from engine import generated
from gnuradio.ssdpe.acquisition.hints import Hints
from gnuradio.ssdpe.api.arguments import Arguments
from gnuradio.ssdpe.api.passes import Pass
from gnuradio.ssdpe.api.replay import Replay
from gnuradio.ssdpe.api.samples import Samples
from gnuradio.ssdpe.gnss.systems import GALILEO, GPS
from gnuradio.ssdpe.receiver.second_pass import Listener


class Channels:
    def __init__(self, cn0_hz):
        self.open = cn0_hz

    def cn0_hz(self):
        return dict(self.open)

    def keep_only(self, satellites):
        self.open = {each: self.open[each] for each in satellites}


def test_the_channels_stay_that_lack_an_ephemeris_and_each_systems_two_strongest():
    gps, galileo = GPS.satellites[:6], GALILEO.satellites[:3]
    channels = Channels({each: 1000.0 * n for n, each in enumerate(galileo + gps, 1)})
    store = SimpleNamespace(known_prns={each.prn for each in gps[1:]})
    listener = Listener(channels, store)
    listener.poll()
    assert set(channels.open) == {gps[0], *gps[4:], *galileo}
    store.known_prns |= {each.prn for each in galileo}
    listener.poll()
    assert set(channels.open) == {gps[0], *gps[4:], *galileo[1:]}
    assert set(listener.closed_cn0_hz) == {*gps[1:4], galileo[0]}


def test_a_first_pass_hears_the_ionospheres_terms_without_a_lock(shared):
    signal = replace(generated(shared, "long_drive", 31), hints=Hints())
    replay = Replay(Samples(signal.samples, signal.rate_hz), 0, len(signal.samples), Arguments())
    first, epochs = Pass(signal.hints), []
    with replay.running(first, lambda solver, epoch, solution: epochs.append(epoch)):
        while first.advance():
            pass
    navigation = first.learnt().navigation
    assert [each.provider for each in navigation.ionosphere] == ["gps"] and len(navigation.ephemerides) == 12
    assert not any(each.output for each in epochs) and len(epochs[-1].report.satellites) == 2

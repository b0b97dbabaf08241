# SPDX-License-Identifier: GPL-3.0-or-later
import contextlib
import re
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
import yaml
from gnuradio.ssdpe.gnss.errors import SsdpeError
from gnuradio.ssdpe.gnss.gpstime import GpsTime
from gnuradio.ssdpe.gnss.place import Place
from gnuradio.ssdpe.sim.scenario import Echo, Fade, Scenario, Waypoint
from gnuradio.ssdpe.sim.scenario_file import load_scenario
from gnuradio.ssdpe.sim.simulator import Simulator
from hypothesis import given, settings
from hypothesis import strategies as st

KEYS = [field.name for field in fields(Scenario)]


def load(folder, text, **arguments):
    (folder / "s.yaml").write_text(text)
    return load_scenario(folder / "s.yaml", **arguments)


def test_values_as_people_type_them(tmp_path):
    text = """
    Rate-Hz: 4M
    start: 2022-01-01T00:00:00Z
    place: -33.9, 18.4, 20
    motion: Static
    nav: a.rnx
    prns: 3, 4
    unhealthy: 3
    bits:
    noise: no
    waypoints: [{t_s: 0, place: [1, 2, 3]}]
    fades: {start_s: 500 ms, prns: [4]}
    echoes: [{prn: 4, delay_m: 150, direct: false}]
    """
    assert load(tmp_path, text) == Scenario(
        rate_hz=4e6,
        start=GpsTime(2190, 518418),
        place=Place(-33.9, 18.4, 20),
        motion="static",
        nav=(tmp_path / "a.rnx",),
        prns=(3, 4),
        unhealthy=(3,),
        noise=False,
        waypoints=(Waypoint(0, Place(1, 2, 3)),),
        fades=(Fade(0.5, prns=(4,)),),
        echoes=(Echo(4, 150, direct=False),),
    )


def test_systems_and_satellites_by_name(tmp_path):
    text = (
        "systems: Galileo, gps\nprns: 3, e11\nechoes: {prn: E11, delay_m: 9}\ntime_offsets_ns: {Galileo: 5}"
    )
    assert load(tmp_path, text) == Scenario(
        systems=("gps", "galileo"), prns=(3, 311), echoes=(Echo(311, 9),), time_offsets_ns={"galileo": 5}
    )


def test_file_lies_between_defaults_and_overrides(tmp_path):
    scenario = load(tmp_path, "seed: 2\nbits: 2", defaults={"seed": 1, "speed_mps": 1}, overrides={"bits": 3})
    assert (scenario.speed_mps, scenario.seed, scenario.bits) == (1, 2, 3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("sped_mps: 3", "speed_mps"),
        ("motion: fly", "static, straight, winding"),
        ("echoes: [{prn: 3}]", "no delay_m"),
        ("fades: [{start_s: 5, end_s: 2}]", "after start_s"),
        ("fades: [{los_db: 5}]", "loss_db"),
        ("start: {week: 2190}", "both week and tow_s"),
        ("prns: [40]", "prns: .* from G01 to G32"),
        ("fades: [{prns: E11}]", "fades: there is no satellite 'E11' in GPS"),
        ("systems: glonass", "gps, qzss, galileo, beidou"),
        ("time_offsets_ns: {qzss: 5}", "beidou, galileo"),
        ("bandwidth_hz: 9M", "bandwidth_hz"),
        ("real: true\nif_hz: 0", "no room"),
    ],
)
def test_bad_settings_are_named(tmp_path, text, cause):
    with pytest.raises(SsdpeError, match=rf"s\.yaml: .*{cause}"):
        load(tmp_path, text)


SCALARS = st.none() | st.booleans() | st.integers(-5, 40) | st.floats() | st.text(max_size=5)
INNER_KEYS = st.sampled_from(["week", "tow_s", "prn", "delay_m", "t_s", "place", "end_s", "prns"])
VALUES = st.recursive(
    SCALARS, lambda v: st.lists(v, max_size=3) | st.dictionaries(INNER_KEYS, v), max_leaves=4
)


@settings(max_examples=200)
@given(st.dictionaries(st.sampled_from(KEYS), VALUES, min_size=1, max_size=2))
def test_any_file_gives_finite_samples_or_our_error(tmp_path_factory, document):
    out = np.zeros(100, np.complex64)
    with contextlib.suppress(SsdpeError):
        Simulator(load(tmp_path_factory.getbasetemp(), yaml.safe_dump(document))).read_into(0, out)
    assert np.isfinite(out).all()


def test_manual_names_every_key_and_its_examples_run(tmp_path):
    page = (Path(__file__).parents[2] / "docs/simulator.md").read_text()
    assert [key for key in KEYS if f"`{key}`" not in page] == []
    examples = re.findall(r"```yaml\n(.*?)```", page, re.DOTALL)
    assert examples and all(Simulator(load(tmp_path, text)).prns for text in examples)

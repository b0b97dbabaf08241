# SPDX-License-Identifier: GPL-3.0-or-later
import pickle

import pytest
from gnuradio.ssdpe.gnss.errors import SsdpeError
from gnuradio.ssdpe.gnss.systems import GPS, SYSTEMS, parse_satellite, parse_systems, satellite_of
from made_up_system import MADE_UP

KNOWN = (*SYSTEMS, MADE_UP)


def test_each_satellite_has_its_own_prn_and_name():
    satellites = [each for system in KNOWN for each in system.satellites]
    assert [each.prn for each in sorted(set(satellites))] == sorted({each.prn for each in satellites})
    for each in satellites:
        assert satellite_of(each.prn, KNOWN) == parse_satellite(each.name.lower(), KNOWN) == each
    assert set(pickle.loads(pickle.dumps(satellites))) == set(satellites)
    assert parse_satellite(" 3") == parse_satellite("G3") == GPS.satellites[2]


@pytest.mark.parametrize("text", ["0", "33", "G33", "R01", "", "3.5", "G"])
def test_unknown_satellite(text):
    with pytest.raises(SsdpeError, match=r"no satellite .* G01 to G32"):
        parse_satellite(text)


def test_systems_by_name():
    assert parse_systems("GPS, gps") == (GPS,) and parse_systems([MADE_UP, "gps"]) == (GPS, MADE_UP)
    for names in ("glonass", ""):
        with pytest.raises(SsdpeError, match="Choose from gps"):
            parse_systems(names)

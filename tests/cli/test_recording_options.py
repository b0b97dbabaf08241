# SPDX-License-Identifier: GPL-3.0-or-later
import argparse
import subprocess
import sys

import pytest
from gnuradio.ssdpe import SsdpeError
from gnuradio.ssdpe.api.recording import open_baseband, selected_span
from gnuradio.ssdpe.cli import recording_options as options
from made_up_files import noise_bytes, write_wideband


def parsed(*words):
    parser = argparse.ArgumentParser()
    options.add_recording_arguments(parser)
    return vars(parser.parse_args(words))


def test_nothing_is_set_by_default():
    assert parsed("a") == {"recording": "a"} | dict.fromkeys(options.RECORDING_KEYS)


def test_flags_and_yaml_values_open_the_same_samples(tmp_path):
    path = tmp_path / "a.bin"
    path.write_bytes(noise_bytes(10_002))
    flags = "--format ri2 --rate 4M --if 0 --start 1ms --duration 0.002 --levels gray --header-bytes 2"
    typed = parsed(str(path), *flags.split(), "--invert-spectrum", "--bit-order=lsb")
    from_yaml = typed | {"rate": 4e6, "if": 0, "levels": [-3, -1, 3, 1], "invert_spectrum": "yes", "nav": "a"}
    for given in (typed, from_yaml):
        baseband = open_baseband(path, given)
        assert (baseband.info.length, baseband.info.real) == (40_000, True)
        assert selected_span(baseband, given) == (4000, 8000)


def test_labsat_is_taken_at_its_word_unless_overruled(tmp_path):
    path = write_wideband(tmp_path)
    assert open_baseband(path, {"channel": "a"}).info.rate_hz != 10.5e6
    assert open_baseband(path, {"rate": "10.5M"}).info.rate_hz == 10.5e6


@pytest.mark.parametrize(
    "given", [{"rate": "0"}, {"duration": 0}, {"start": "soon"}, {"if": [1]}, {"channel": "z"}]
)
def test_a_bad_value_names_its_flag(tmp_path, given):
    with pytest.raises(SsdpeError, match=f"--{next(iter(given))}"):
        open_baseband(write_wideband(tmp_path), given)


def test_importing_it_loads_nothing_slow():
    code = f"import sys, {options.__name__}; print({{'numpy', 'numba', 'gnuradio.gr'}} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"

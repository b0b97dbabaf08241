# SPDX-License-Identifier: GPL-3.0-or-later
import pytest
from gnuradio.ssdpe import SsdpeError
from gnuradio.ssdpe.io.settings_file import check_keys, load_yaml
from made_up_files import SAVED_AS

TEXT = "# Réglages\nrate:\t4e6\nnear: [-33.9, 18.4]\nnav:\n  - a.22n\ntime: 2022-01-01T02:00:00Z\n"
LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(9))


@pytest.fixture
def load(tmp_path):
    def write_and_load(content):
        (tmp_path / "s.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
        return load_yaml(tmp_path / "s.yaml")

    return write_and_load


@pytest.mark.parametrize("way", SAVED_AS)
def test_however_it_was_saved(load, way):
    expected = {"rate": "4e6", "near": [-33.9, 18.4], "nav": ["a.22n"], "time": "2022-01-01T02:00:00Z"}
    assert load(SAVED_AS[way](TEXT)) == expected


def test_no_octal_or_base_sixty_but_merges_and_empty_files(load):
    assert load("a: 010\nb: 1:30\nc: 1:30.5") == {"a": 10, "b": "1:30", "c": "1:30.5"}
    assert load("a: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}")["b"] == {"x": 1, "y": 3}
    assert load("# nothing\n") == {}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("a:\n  rate: 1\n  b: 2\n  rate: 3", "'rate' is set twice, on lines 2 and 4"),
        ("a:\n\tb: 1", "line 2.*not tabs"),
        ("rate=4e6", "key: value"),
        ("a: !!python/name:os.getcwd", "not valid YAML"),
        ("a: !!bool perhaps", "not valid YAML"),
        ("a: &a [*a]", "counting aliases"),
        (LAUGHS, "counting aliases"),
        ("a: " + "[" * 100_000, "levels"),
        ("#" * 1_000_001, "the limit"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(load, text, said):
    with pytest.raises(SsdpeError, match=said):
        load(text)


def test_keys():
    valid = ("invert_spectrum", "rate")
    assert check_keys({"Invert-Spectrum": 1, "--RATE": 2}, valid, "f") == {"invert_spectrum": 1, "rate": 2}
    for mapping, said in (
        ({"invert_spectum": 1}, "f: unknown key 'invert_spectum'. Did you mean 'invert_spectrum'"),
        ({7: 1}, "Choose from invert_spectrum, rate"),
        ({"rate": 1, "Rate": 2}, "set twice"),
        ([1], "expected 'key: value'"),
    ):
        with pytest.raises(SsdpeError, match=said):
            check_keys(mapping, valid, "f")

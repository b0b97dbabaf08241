# SPDX-License-Identifier: GPL-3.0-or-later
"""The diagnosis of simulated samples that are spoilt in one way each."""

import numpy as np
import pytest
from gnuradio.ssdpe.cli.diagnosis import diagnose, quick_warnings
from gnuradio.ssdpe.cli.main import main

RATE_HZ = 2.048e6
FLOATS = {"format": "cf32", "rate": RATE_HZ}


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    """With an RMS of 1 in I and in Q."""
    path = tmp_path_factory.mktemp("diagnosis") / "sound.cf32"
    assert main(["simulate", str(path), "--duration", "0.6"]) == 0
    values = np.fromfile(path, np.complex64)
    return values / values.real.std()


@pytest.fixture
def saved(tmp_path):
    def save(values, dtype="<f4", scale=1, zero=0):
        parts = np.asarray(values, np.complex64).view(np.float32) * scale + zero
        if np.dtype(dtype).kind != "f":
            parts = parts.round().clip(np.iinfo(dtype).min, np.iinfo(dtype).max)
        parts.astype(dtype).tofile(tmp_path / "samples")
        return tmp_path / "samples"

    return save


def turned(samples, frequency_hz):
    return samples * np.exp(2j * np.pi * frequency_hz / RATE_HZ * np.arange(len(samples)))


def test_sound_samples_need_no_words(samples, saved):
    assert diagnose(saved(samples), FLOATS) == []


def one_bit(samples):
    return np.sign(samples.real) + 1j * np.sign(samples.imag)


def test_a_dropout_that_leaves_signal_explains_no_failure(samples, saved):
    assert diagnose(saved(np.r_[np.zeros(100_000), samples]), FLOATS) == []


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (np.conj, "use --invert-spectrum"),
        (lambda samples: turned(samples, 250e3), "use --if 250000."),
        (lambda samples: turned(samples, -4e3), "use --if -4000."),
        (lambda samples: np.delete(samples, np.s_[900_000:900_700]), "samples were lost"),
        (
            lambda samples: one_bit(samples[:25_000] + 400 * turned(np.ones(25_000), 300.3e3)),
            "a tone at +0.30",
        ),
        (lambda samples: samples[:200_000] * 0, "runs of zeros"),
        (lambda samples: samples[:200_000] * np.nan, "NaN"),
    ],
)
def test_the_one_fault_is_named(samples, saved, spoil, words):
    (finding,) = diagnose(saved(spoil(samples)), FLOATS)
    assert words in finding


def test_noise_is_called_noise(saved):
    noise = np.random.default_rng(1).normal(size=(25_000, 2)) @ [1, 1j]
    (finding,) = diagnose(saved(noise), FLOATS)
    assert "noise alone" in finding


def test_a_wrong_byte_order_is_named(samples, saved):
    (finding,) = diagnose(saved(samples, ">i2", 900), {"format": "ci16", "rate": RATE_HZ})
    assert "use --format ci16_be." in finding


def test_advice_that_the_code_rates_cannot_confirm_is_a_guess(samples, saved):
    (finding,) = diagnose(saved(samples[:60_000], ">i2", 900), {"format": "ci16", "rate": RATE_HZ})
    assert "try --format ci16_be." in finding
    assert "only a guess" in finding


def test_a_wrong_coding_of_two_bits_is_named(samples, tmp_path):
    parts = samples.view(np.float32)
    np.packbits(np.column_stack([parts < 0, np.abs(parts) > 1])).tofile(tmp_path / "packed")
    options = {"format": "ci2", "rate": RATE_HZ}
    (finding,) = diagnose(tmp_path / "packed", options)
    assert "use --levels sign-magnitude." in finding
    assert diagnose(tmp_path / "packed", options | {"levels": "sign-magnitude"}) == []


STORED = {
    "ci8": ("i1", 20),
    "cu8": ("u1", 20, 127.5),
    "ci16": ("<i2", 900),
    "ci16_be": (">i2", 900),
    "cf32": ("<f4", 0.01),
}


@pytest.mark.parametrize("true", STORED)
@pytest.mark.parametrize("given", STORED)
def test_the_levels_alone_name_the_type(samples, saved, true, given):
    warnings = quick_warnings(saved(samples[:100_000], *STORED[true]), {"format": given, "rate": RATE_HZ})
    assert [each.split()[-1] for each in warnings] == ([] if true == given else [f"{true}."])


@pytest.mark.parametrize("scale", [0.4, 2, 60, 150, 400, 3000, 1e6])
@pytest.mark.parametrize("format", ["ci8", "cu8", "ci16"])
def test_no_gain_is_taken_for_a_wrong_type(samples, saved, format, scale):
    dtype, _, *zero = STORED[format]
    assert (
        quick_warnings(saved(samples[:100_000], dtype, scale, *zero), {"format": format, "rate": 2e6}) == []
    )


@pytest.mark.parametrize("bits", [1, 2, 3, 4])
@pytest.mark.parametrize("scale", [1, 77.7, 256, 1019.3])
def test_few_levels_in_a_wide_type_are_no_fault(samples, saved, bits, scale):
    half = 2 ** (bits - 1)
    levels = 2 * np.floor(samples[:100_000].view(np.float32) * half / 2).clip(-half, half - 1) + 1
    assert (
        quick_warnings(saved(levels.view(np.complex64), "<i2", scale), {"format": "ci16", "rate": 2e6}) == []
    )


@pytest.fixture
def solve(tmp_path, capsys):
    """Gives what `solve` warns of, for 0.6 s of signal after `spoil`."""
    path = tmp_path / "a.cf32"
    assert main(["simulate", str(path), "--duration", "0.6"]) == 0

    def run(spoil):
        spoil(np.fromfile(path, np.complex64)).astype(np.complex64).tofile(path)
        hints = [
            "--nav",
            str(path.with_suffix(".rnx")),
            "--time",
            "2022-01-01T09:53:00Z",
            "--near",
            "47.4,8.5",
        ]
        capsys.readouterr()
        assert main(["solve", str(path), "--format", "cf32", "--rate", "2.048M", *hints]) == 0
        return capsys.readouterr().err

    return run


def test_solve_explains_a_run_with_only_some_fixes(solve):
    assert "the IF looks wrong: use --if 47000." in solve(lambda samples: turned(samples, 47e3))


def test_solve_does_not_examine_a_run_that_is_all_fixes(solve, monkeypatch):
    monkeypatch.setattr("gnuradio.ssdpe.cli.diagnosis.diagnose", lambda *_, **__: ["examined"])
    assert "examined" not in solve(lambda samples: samples)

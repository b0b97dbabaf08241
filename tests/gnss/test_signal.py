# SPDX-License-Identifier: GPL-3.0-or-later
from dataclasses import replace

import numpy as np
import pytest
from gnuradio.ssdpe.gnss.signal import GPS_L1CA, ca_code
from gnuradio.ssdpe.gnss.systems import GPS

# IS-GPS-200, table 3-Ia: the first ten chips of PRN 1 to 32, in octal.
FIRST_CHIPS = """1440 1620 1710 1744 1133 1455 1131 1454 1626 1504 1642 1750 1764 1772 1775 1776
1156 1467 1633 1715 1746 1763 1063 1706 1743 1761 1770 1774 1127 1453 1625 1712"""


def test_first_chips_are_those_of_the_specification():
    chips = ["".join("1" if chip < 0 else "0" for chip in ca_code(prn)[:10]) for prn in GPS.numbers]
    assert [f"{int(bits, 2):o}" for bits in chips] == FIRST_CHIPS.split()


def test_correlations_take_the_three_values_of_gold_codes():
    spectra = np.fft.fft([ca_code(prn) for prn in GPS.numbers])
    sums = np.fft.ifft(spectra[:, None] * spectra.conj()).real.round()
    assert set(np.unique(sums)) == {-65, -1, 63, 1023}
    assert (sums == 1023).sum() == 32


def test_derived_lengths():
    assert (GPS_L1CA.wavelength_m, GPS_L1CA.chip_m) == pytest.approx((0.1902937, 293.0523), rel=1e-6)
    assert (GPS_L1CA.period_s, GPS_L1CA.bit_s) == pytest.approx((1e-3, 0.02))


@pytest.mark.parametrize(("chip", "peak"), [((1,), [1, 0.75, 0.5, 0]), ((1, -1), [1, 0.25, -0.5, 0])])
def test_spectrum_transforms_to_the_correlation_peak(chip, peak):
    cycles = np.arange(-500, 500, 0.05)
    power = replace(GPS_L1CA, chip=chip).power_spectrum(cycles)
    found = [0.05 * power @ np.cos(2 * np.pi * cycles * chips) for chips in (0, 0.25, 0.5, 1)]
    assert found == pytest.approx(peak, abs=0.001)

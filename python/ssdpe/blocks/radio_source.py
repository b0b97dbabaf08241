# SPDX-License-Identifier: GPL-3.0-or-later
"""The source of `ssdpe live` for a radio: GNU Radio's Soapy source, set up for GPS."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from gnuradio import blocks, gr

from ..gnss.errors import SsdpeError
from ..gnss.signal import GPS_L1CA

Gain = float | Mapping[str, float] | str  # dB overall, dB by stage, or "auto"

_RATES_HZ = {"rtlsdr": 2.048e6, "hackrf": 8e6, "airspy": 6e6}
_OTHER_RATE_HZ = 4e6
# The signal lies below the noise, so the gain must let noise fill a few bits of the converter.
_GAINS: dict[str, Gain] = {"rtlsdr": {"TUNER": 40.0}, "hackrf": {"AMP": 0.0, "LNA": 32.0, "VGA": 30.0}}
_OTHER_GAIN_SHARE = 0.7  # of the radio's range
_BIAS_SETTINGS = ("biastee", "bias_tx", "biasT_ctrl", "biastee_rx")  # each driver has its own name
_SOAPY_ERRORS = (RuntimeError, ValueError, IndexError, TypeError)


@dataclass(frozen=True)
class Tuning:
    """What is None is chosen to suit the radio. It is tuned to L1 minus `if_hz`."""

    rate_hz: float | None = None
    if_hz: float = 0.0
    gain: Gain | None = None
    bias: bool = False
    antenna: str | None = None


def driver_of(device: str) -> str:
    """Without a driver, Soapy would ask every one, and some of them search the network."""
    pairs = (part.partition("=") for part in device.split(","))
    settings = {key.strip(): value.strip() for key, _, value in pairs}
    if not settings.get("driver"):
        raise SsdpeError(f"{device}: names no driver. Write it like driver=rtlsdr, or - for standard input.")
    return settings.get("remote:driver") or settings["driver"]


class RadioSource(gr.hier_block2):
    """Sends `duration_s` of samples at `rate_hz`. Call `close` afterwards."""

    def __init__(self, device: str, tuning: Tuning, duration_s: float = math.inf) -> None:
        gr.hier_block2.__init__(
            self, "radio_source", gr.io_signature(0, 0, 0), gr.io_signature(1, 1, gr.sizeof_gr_complex)
        )
        self._device, self._driver = device, driver_of(device)
        self._bias_setting: str | None = None
        self._open()
        try:
            self._tune(tuning)
            self._set_gain(_GAINS.get(self._driver) if tuning.gain is None else tuning.gain)
            self._set_antenna(tuning.antenna)
            self._set_bias(tuning.bias)
        except _SOAPY_ERRORS as error:
            raise SsdpeError(f"{device}: refused a setting: {_one_line(error)}") from None
        self._length = duration_s * self.rate_hz
        limit = [blocks.head(gr.sizeof_gr_complex, round(self._length))] if self._length < 2**63 else []
        self.connect(self._radio, *limit, self)

    def _open(self) -> None:
        try:
            from gnuradio import soapy
        except ImportError:
            raise SsdpeError("this GNU Radio has no Soapy support. Pipe the samples in instead.") from None
        try:
            self._radio = soapy.source(self._device, "fc32", 1, "", "", [""], [""])
        except _SOAPY_ERRORS as error:
            raise SsdpeError(
                f"{self._device}: cannot open the radio ({_one_line(error)}). Check that it is plugged in "
                f"and free, and that its driver is installed (on Debian, soapysdr-module-{self._driver})."
            ) from None

    def _tune(self, tuning: Tuning) -> None:
        self._radio.set_sample_rate(0, tuning.rate_hz or _RATES_HZ.get(self._driver, _OTHER_RATE_HZ))
        self.rate_hz = float(self._radio.get_sample_rate(0))  # a radio takes the nearest rate that it has
        self._radio.set_frequency(0, GPS_L1CA.carrier_hz - tuning.if_hz)

    def _set_gain(self, gain: Gain | None) -> None:
        radio = self._radio
        if radio.has_gain_mode(0):
            radio.set_gain_mode(0, gain == "auto")
        elif gain == "auto":
            raise SsdpeError(f"{self._device}: has no automatic gain. Give --gain in dB.")
        if isinstance(gain, Mapping):
            stages = {name.upper(): name for name in radio.list_gains(0)}
            for name, value_db in gain.items():
                if name.upper() not in stages:
                    raise SsdpeError(f"{self._device}: has no gain {name}. It has {', '.join(stages)}.")
                self._set_stage([stages[name.upper()]], value_db)
        elif not isinstance(gain, str):
            self._set_stage([], gain)

    def _set_stage(self, stage: list[str], value_db: float | None) -> None:
        """No stage means the overall gain."""
        span = self._radio.get_gain_range(0, *stage)
        least_db, most_db = span.minimum(), span.maximum()
        if value_db is None:
            value_db = least_db + _OTHER_GAIN_SHARE * (most_db - least_db)
        if not least_db <= value_db <= most_db:
            raise SsdpeError(
                f"{self._device}: has no gain of {value_db:g} dB. Choose from {least_db:g} to {most_db:g}."
            )
        self._radio.set_gain(0, *stage, value_db)

    def _set_antenna(self, antenna: str | None) -> None:
        if antenna is None:
            return
        names = self._radio.list_antennas(0)
        if antenna not in names:
            raise SsdpeError(f"{self._device}: has no antenna {antenna}. It has {', '.join(names)}.")
        self._radio.set_antenna(0, antenna)

    def _set_bias(self, bias: bool) -> None:
        if not bias:
            return
        offered = {setting.key for setting in self._radio.get_setting_info()}
        self._bias_setting = next((key for key in _BIAS_SETTINGS if key in offered), None)
        if self._bias_setting is None:
            raise SsdpeError(f"{self._device}: has no antenna bias. Leave out --bias, and use a bias tee.")
        self._radio.write_setting(self._bias_setting, True)

    @property
    def delivered(self) -> int:
        """Only once the flowgraph has started."""
        return int(self._radio.nitems_written(0))

    @property
    def exhausted(self) -> bool:
        return self.delivered >= self._length - 1

    def close(self) -> None:
        """An RTL-SDR would keep its bias on until it is unplugged."""
        if self._bias_setting:
            self._radio.write_setting(self._bias_setting, False)


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())

# SPDX-License-Identifier: GPL-3.0-or-later
"""An RTL-SDR on loopback that replays a recording, and help with programs that run until they are stopped."""

import csv
import json
import os
import re
import shutil
import socket
import struct
import subprocess
import sysconfig
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest
from gnuradio.ssdpe.gnss.gpstime import GpsTime
from gnuradio.ssdpe.io.rinex_writer import rinex_text

PATIENCE_S = 240  # only against a hang; the first run has to compile
COMMANDS = {
    1: "frequency",
    2: "rate",
    3: "manual_gain",
    4: "gain",
    5: "correction",
    14: "bias",
    100: "stream",
}
_CHUNK_S = 0.016


class Case:
    """One of the outside generator's recordings, with rough hints."""

    def __init__(self, shared, name):
        folder = shared / "recordings/generated"
        facts = json.loads((folder / f"{name}.json").read_text())
        self.recording, self.nav, self.truth = (folder / facts[key] for key in ("recording", "nav", "truth"))
        self.options = facts["options"]
        self.start = GpsTime(facts["gps_week"], facts["gps_tow_s"])
        self.utc = (self.start + 20).utc().isoformat()
        self.near = f"{facts['start_llh'][0] + 0.2},{facts['start_llh'][1] - 0.2}"
        self.hints = ["--nav", self.nav, "--time", self.utc, "--near", self.near]

    def errors_m(self, fixes):
        table = np.loadtxt(self.truth, delimiter=",", skiprows=1)
        return errors_m(
            fixes, lambda t_s: np.stack([np.interp(t_s, table[:, 0], x) for x in table.T[1:4]], 1)
        )


def sky_hints(sky, folder):
    """The options that give a simulator's orbits, time and place."""
    (nav := folder / "sky.rnx").write_text(rinex_text(sky.navigation, ""))
    place = sky.scenario.place
    return ["--nav", nav, "--time", sky.start.utc().isoformat(), "--near", f"{place.lat_deg},{place.lon_deg}"]


def errors_m(fixes, truth):
    t_s, *position = np.array([[float(fix[key]) for fix in fixes] for key in ("t_s", "x_m", "y_m", "z_m")])
    return np.linalg.norm(np.stack(position, 1) - truth(t_s)[:, :3], axis=1)


def read_rows(path):
    """The whole rows so far."""
    text = path.read_text() if path.exists() else ""
    return list(csv.DictReader(text[: text.rfind("\n") + 1].splitlines()))


def read_fixes(path):
    return [row for row in read_rows(path) if row["status"] == "fix"]


@contextmanager
def running(command, **options):
    options = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    with subprocess.Popen(list(map(str, command)), text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(process, condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline_s
        with suppress(subprocess.TimeoutExpired):
            process.wait(0.05)
            assert condition(), process.communicate()


def driver_environment(folder, driver="rtlsdr"):
    """In which the Soapy driver meets our library in place of its own, and so no real radio."""
    modules = Path("/usr/lib", sysconfig.get_config_var("MULTIARCH") or "").glob("SoapySDR/*/*")
    if not (shutil.which("cc") and any(each.name.lower() == f"lib{driver}support.so" for each in modules)):
        pytest.skip(f"needs a C compiler and soapysdr-module-{driver}")
    source = Path(__file__).with_name("stand_in_rtlsdr.c" if driver == "rtlsdr" else "stand_in_radios.c")
    library = folder / f"{source.stem}.so"
    if not library.exists():
        subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source], check=True)
    return os.environ | {"LD_PRELOAD": str(library)}


def last_settings(printed):
    """From what stand_in_radios.c prints."""
    return {name: int(value) for name, value in re.findall(r"^set (\w+) (-?\d+)$", printed, re.M)}


class StandInRadio:
    """Sends the recording at the rate that was set; then noise, or with `falls_silent` nothing.

    `settings` lists every value that each setting was given.
    """

    def __init__(self, recording, folder, falls_silent=False):
        self.settings = {name: [] for name in COMMANDS.values()}
        self._data, self._falls_silent = recording.read_bytes(), falls_silent
        self._environment = driver_environment(folder)

    def __enter__(self):
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.environment = self._environment | {"STAND_IN_PORT": str(self._listener.getsockname()[1])}
        self._server = threading.Thread(target=self._serve, daemon=True)
        self._server.start()
        return self

    def __exit__(self, *_):
        self._listener.shutdown(socket.SHUT_RDWR)
        self._server.join(PATIENCE_S)
        self._listener.close()

    def _serve(self):
        with suppress(OSError), self._listener.accept()[0] as client:
            while len(message := client.recv(5, socket.MSG_WAITALL)) == 5:
                code, value = struct.unpack(">Bi", message)
                self.settings[COMMANDS[code]].append(value)
                if COMMANDS[code] == "stream":
                    threading.Thread(target=self._send, args=[client], daemon=True).start()

    def _send(self, client):
        size, random = 2 * round(_CHUNK_S * self.settings["rate"][-1]), np.random.default_rng(0)
        began_s, count = time.monotonic(), 0
        with suppress(OSError):
            while (chunk := self._data[count * size : (count + 1) * size]) or not self._falls_silent:
                count += 1
                time.sleep(max(began_s + count * _CHUNK_S - time.monotonic(), 0))
                client.sendall(chunk or random.integers(100, 156, size, np.uint8).tobytes())

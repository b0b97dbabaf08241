# SPDX-License-Identifier: GPL-3.0-or-later
"""The options of every command that runs the receiver, and the settings file that can hold them."""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..gnss.errors import SsdpeError, flag
from .options import LISTS, Groups, add_groups

if TYPE_CHECKING:
    from datetime import datetime

    from ..acquisition.hints import Hints
    from ..api.replay import Replay
    from ..gnss.place import Place

_GROUPS: Groups = {
    "hints (each shortens the start; none is needed)": {
        "nav": ("RINEX", "navigation file; may be given more than once"),
        "time": (
            "UTC",
            "time of the first sample, within 5 minutes: 2022-01-01T12:00:00Z, or GPS WEEK:SECONDS",
        ),
        "near": ("LAT,LON[,HEIGHT]", "place within 100 km, in degrees and metres"),
    },
    "results": {
        "output": (
            "FILE",
            "write .csv, .nmea, .gpx, .kml, .geojson, .html or .obs (RINEX); may be given more than once",
        ),
        "obs_interval": ("S", "time between the observations in a .obs file (default: 1)"),
        "truth": ("CSV|LAT,LON,HEIGHT", "report errors against this track or place"),
        "label": ("TEXT", "name of the track in result files"),
        "nmea_tcp": (
            "[HOST:]PORT",
            "serve NMEA to gpsd and the like; a port alone is for this computer only",
        ),
        "nmea_rate": ("HZ", "NMEA fixes a second (default: 1 over TCP, and every epoch in a file)"),
        "quiet": (None, "no progress bar and no summary"),
    },
    "receiver": {
        "method": ("ss|gs", "sparse sampling (default) or grid search"),
        "filter": ("kalman|none", "fuse epochs over time (default), or give each epoch's own estimate"),
        "dynamics": ("PRESET", "static, pedestrian, car (default) or aircraft"),
        "bandwidth": ("HZ", "two-sided width of the band to use (default: all that was recorded)"),
        "elevation_mask": ("DEGREES", "leave out lower satellites (default: 5)"),
        "exclude": ("SATELLITES", "satellites to leave out, like 3,E11,C23; a bare number is GPS"),
        "systems": (
            "LIST",
            "any of gps,galileo,beidou,qzss (default: all that the band and the orbits allow)",
        ),
        "epoch_ms": ("MS", "length of an epoch, from 2 to 100 (default: 20)"),
        "alpha": ("N", "sampling intervals on each axis: 2 (default), 4 or 6"),
        "beta_m": ("M", "step between position points (default: 150)"),
        "beta_mps": ("M/S", "step between velocity points (default: 15)"),
        "points": ("YAML", "sampling points from `ssdpe design`, in place of alpha and beta"),
        "shape": ("SHAPE", "correlation peak: measured (default), band_limited or triangle"),
        "ionosphere": ("MODEL", "klobuchar (default), or none for a generated signal without one"),
        "troposphere": ("MODEL", "saastamoinen (default), or none, as for gps-sdr-sim's signals"),
        "interference": ("MODE", "auto (default) removes tones, sweeps and pulses; off leaves them in"),
    },
    "grid search": {
        "single_grid": (None, "one grid, by default the paper's, in place of coarse to fine"),
        "grid_alpha": ("N", "grid intervals on each axis"),
        "grid_beta_m": ("M", "grid step in position"),
        "grid_beta_mps": ("M/S", "grid step in velocity"),
    },
}
RECEIVER_KEYS = tuple(key for group in _GROUPS.values() for key in group)
_PATHS = (*LISTS, "points", "truth", "save_nav")
# Each with its unit, unless its name ends in it.
_NUMBERS = {"bandwidth": "Hz", "elevation_mask": "degrees"} | dict.fromkeys(
    ("epoch_ms", "alpha", "beta_m", "beta_mps", "grid_alpha", "grid_beta_m", "grid_beta_mps"), ""
)


def add_receiver_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", metavar="YAML", help="settings file; its keys are these options' names")
    add_groups(parser, _GROUPS)


def gather_options(args: argparse.Namespace, keys: Iterable[str]) -> dict[str, Any]:
    """Those of `keys` that are set: on the command line, or else in the settings file."""
    from ..io.values import parse_switch

    keys = tuple(keys)
    options = _read_settings(Path(args.config), keys) if args.config else {}
    options |= {key: getattr(args, key) for key in keys if getattr(args, key) is not None}
    options |= {key: _listed(key, options[key], Path()) for key in LISTS if key in options}
    return options | {"quiet": parse_switch(options.get("quiet", False), "--quiet"), "config": args.config}


def _listed(key: str, names: list[str], folder: Path) -> list[str]:
    """With "a, b" taken as two names."""
    if key == "output":
        from ..io.results.files import output_names

        return output_names(names)
    from ..io.values import input_names

    return input_names(names, folder)


def _read_settings(path: Path, keys: tuple[str, ...]) -> dict[str, Any]:
    """File names in it are relative to its own folder."""
    from ..io.settings_file import check_keys, check_version, load_yaml

    given = {
        key: value
        for key, value in check_keys(load_yaml(path), (*keys, "version"), path).items()
        if value is not None
    }
    check_version(given.pop("version", None), path)
    for key in _PATHS:
        value = given.get(key)
        if value is None or (key == "truth" and not str(value).lower().endswith(".csv")):
            continue
        names = value if isinstance(value, list) and key in LISTS else [value]
        if not all(isinstance(name, str) for name in names):
            raise SsdpeError(
                f"{path}: {key} must be a file name{', or a list of them' if key in LISTS else ''}"
            )
        names = _listed(key, names, path.parent) if key in LISTS else names
        paths = [str(path.parent / Path(name).expanduser()) for name in names]
        given[key] = paths if key in LISTS else paths[0]
    try:
        receiver_arguments(given)
        _time_and_place(given)
    except SsdpeError as error:
        raise SsdpeError(f"{path}: {error}") from None
    return given


def receiver_arguments(options: Mapping[str, Any]) -> dict[str, Any]:
    """Keyword arguments of ssdpe_receiver, without the hints."""
    from ..io.results.files import wants_observations
    from ..io.values import parse_number, parse_switch

    arguments: dict[str, Any] = {
        key: parse_number(options[key], flag(key), unit) for key, unit in _NUMBERS.items() if key in options
    }
    if "elevation_mask" in arguments:
        arguments["elevation_mask_deg"] = arguments.pop("elevation_mask")
    for key in ("method", "filter", "dynamics", "shape", "ionosphere", "troposphere", "interference"):
        if key in options:
            arguments[key] = str(options[key]).strip().lower().replace("-", "_")
    arguments |= {key: options[key] for key in ("exclude", "points", "systems") if key in options}
    if options.get("interference") is False:  # as YAML reads a bare off
        arguments["interference"] = "off"
    if wants_observations(options.get("output", ())):
        arguments["obs_interval_s"] = parse_number(options.get("obs_interval", 1.0), "--obs-interval", "s")
        if not arguments["obs_interval_s"]:
            raise SsdpeError("--obs-interval is 0: give from 0.1 to 3600 s")
    return arguments | {"single_grid": parse_switch(options.get("single_grid", False), "--single-grid")}


def replay_of(recording: str, options: Mapping[str, Any]) -> Replay:
    from ..api.arguments import Arguments
    from ..api.recording import open_baseband, selected_span
    from ..api.replay import Replay

    baseband = open_baseband(recording, options)
    return Replay(baseband, *selected_span(baseband, options), Arguments(**receiver_arguments(options)))


def _time_and_place(options: Mapping[str, Any]) -> tuple[datetime | None, Place | None]:
    from ..io.values import parse_place, parse_time

    time = parse_time(options["time"], "--time") if "time" in options else None
    return time, parse_place(options["near"], "--near") if "near" in options else None


def hints_of(options: Mapping[str, Any]) -> Hints:
    from ..api.arguments import read_hints

    time, near = _time_and_place(options)
    return read_hints(options.get("nav", ()), time, near)


def sink_arguments(
    options: Mapping[str, Any], label: str, inputs: Iterable[str | Path], rate_hz: float
) -> dict[str, Any]:
    """For pvt_sink or ResultFiles. `inputs`, and the files that the options name, are protected."""
    from ..io.values import parse_place

    truth = options.get("truth")
    named = [*options.get("nav", ()), options.get("points"), options.get("config")]
    return {
        "paths": options.get("output", ()),
        "truth": truth if truth is None or isinstance(truth, str) else parse_place(truth, "--truth"),
        "label": str(options.get("label", label)),
        "inputs": [*inputs, *filter(None, named)],
        "nmea_tcp": options.get("nmea_tcp"),
        "nmea_rate_hz": options.get("nmea_rate", 0.0),
        "made_with": _made_with(options, label, rate_hz),
    }


def _made_with(options: Mapping[str, Any], source: str, rate_hz: float) -> dict[str, str]:
    """For the report. Files go by their bare names, since a report is passed on."""
    arguments = receiver_arguments(options)
    others = [key for title in ("receiver", "grid search") for key in _GROUPS[title] if key in options]
    values = {key: Path(options[key]).name if key in _PATHS else options[key] for key in others}
    given = [f"{flag(key)} {value}" for key, value in values.items() if key not in ("method", "filter")]
    return {
        "Samples": source,
        "Sample rate": f"{rate_hz / 1e6:.9g} MHz",
        "RINEX files": ", ".join(Path(name).name for name in options.get("nav", ())) or "none",
        "Method": "grid search" if arguments.get("method") == "gs" else "sparse sampling",
        "Filter": "none" if arguments.get("filter") == "none" else "Kalman",
        "Other settings": " ".join(given) or "the defaults",
    }

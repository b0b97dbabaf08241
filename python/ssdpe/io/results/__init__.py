# SPDX-License-Identifier: GPL-3.0-or-later
"""Result files: CSV, NMEA 0183, GPX, KML, GeoJSON and an HTML report."""

from .files import SUFFIXES, ResultFiles
from .summary import Summary

__all__ = ["SUFFIXES", "ResultFiles", "Summary"]

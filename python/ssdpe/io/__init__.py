# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings, RINEX, settings files and result files."""

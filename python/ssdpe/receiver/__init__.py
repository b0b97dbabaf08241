# SPDX-License-Identifier: GPL-3.0-or-later
"""Acquisition, start-up, filtering and integrity."""

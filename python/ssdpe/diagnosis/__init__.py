# SPDX-License-Identifier: GPL-3.0-or-later
"""Looks at a recording, and finds out how it should be read."""

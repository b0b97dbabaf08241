# SPDX-License-Identifier: GPL-3.0-or-later
"""Signal definition, time, orbits, atmosphere and the navigation message."""

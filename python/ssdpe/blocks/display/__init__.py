# SPDX-License-Identifier: GPL-3.0-or-later
"""The Qt widget of pvt_display."""

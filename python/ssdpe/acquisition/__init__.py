# SPDX-License-Identifier: GPL-3.0-or-later
"""Searches, the first fix, and the tracking channels that read the navigation message."""

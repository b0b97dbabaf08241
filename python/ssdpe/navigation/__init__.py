# SPDX-License-Identifier: GPL-3.0-or-later
"""The state, its filter, fault detection and exclusion, and the error budget."""

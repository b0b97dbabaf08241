# SPDX-License-Identifier: GPL-3.0-or-later
"""Times this receiver against gnss-sdr, and its own stages."""

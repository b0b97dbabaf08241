# SPDX-License-Identifier: GPL-3.0-or-later
"""From raw samples to clean ones: buffering and gaps, blanking, DC, resampling."""

# SPDX-License-Identifier: GPL-3.0-or-later
"""One pass over an epoch gives a table of sums; from it come data bits, C/N0 and correlation curves."""

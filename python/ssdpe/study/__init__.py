# SPDX-License-Identifier: GPL-3.0-or-later
"""Monte Carlo experiments and their plots."""

# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper: sampling points, the bank, h, J and R, Algorithm 1, the grid search and the bound."""

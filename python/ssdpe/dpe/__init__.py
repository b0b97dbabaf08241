# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper: sampling, correlation, the measurement model, the solvers and the bound."""

# SPDX-License-Identifier: GPL-3.0-or-later
"""Joins the stages: the receiver's modes, and the engines of the correlator and of the solvers."""

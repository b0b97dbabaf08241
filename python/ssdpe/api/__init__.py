# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver for Python programs, without a flowgraph."""

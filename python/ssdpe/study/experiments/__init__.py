# SPDX-License-Identifier: GPL-3.0-or-later
"""One module for each experiment, with a function `run(plan)` that gives its result."""

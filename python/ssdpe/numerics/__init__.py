# SPDX-License-Identifier: GPL-3.0-or-later
"""Array types, the kernel cache, tiny matrices and vector code."""

# SPDX-License-Identifier: GPL-3.0-or-later
"""One reader for each family of recordings. `io.formats` chooses among them."""

# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps BLAS on one thread.

Its threads slow small matrices, and change the last digits with the number of cores. They also spin as they
wait for each other, so that on a busy machine factoring R takes seconds.
"""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """For the whole process. Enter and leave it on the same thread."""
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be limited)
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield

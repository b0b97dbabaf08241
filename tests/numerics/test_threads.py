# SPDX-License-Identifier: GPL-3.0-or-later
import threading

import pytest
from gnuradio.ssdpe.numerics.threads import map_together, one_core


@pytest.mark.parametrize("count", [0, 1, 50])
def test_results_keep_their_order(count):
    assert map_together(4, lambda n: n * n, range(count)) == [n * n for n in range(count)]


def test_work_may_share_out_work_of_its_own():
    rows = map_together(4, lambda a: map_together(4, lambda b: a * b, range(20)), range(20))
    assert rows == [[a * b for b in range(20)] for a in range(20)]


def test_an_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        map_together(4, lambda n: 1 / (n - 25), range(50))


def test_one_core_keeps_the_work_here():
    with one_core():
        assert set(map_together(4, lambda _: threading.get_ident(), range(50))) == {threading.get_ident()}

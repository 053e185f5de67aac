import itertools
import sys
import threading

import pytest

from hindvol import InputError
from hindvol._core.parallel import parallel_map


def test_results_keep_their_order_when_later_items_finish_first():
    second_is_done = threading.Event()

    def task(item):
        if item == 0:
            assert second_is_done.wait(30)
        second_is_done.set()
        return item

    assert list(parallel_map(task, range(6), workers=2)) == list(range(6))


def test_only_a_few_items_are_taken_ahead():
    source = itertools.count()
    assert next(parallel_map(str, source, workers=2)) == "0"
    assert next(source) == 4


def test_progress_counts_to_the_total():
    calls = []
    list(parallel_map(str, iter("abc"), total=3, progress=lambda *call: calls.append(call)))
    assert calls == [(1, 3), (2, 3), (3, 3)]


def test_an_error_reaches_the_caller_and_leaves_no_thread():
    before = set(threading.enumerate())
    with pytest.raises(ZeroDivisionError):
        list(parallel_map(lambda item: 1 / item, [1, 0, *range(1, 50)], workers=2))
    assert set(threading.enumerate()) <= before


def test_a_map_inside_a_map_stays_on_its_thread():
    def stays(_):
        inner = parallel_map(lambda _: threading.get_ident(), range(4), workers=2)
        return set(inner) == {threading.get_ident()}

    assert all(parallel_map(stays, range(3), workers=2))


def test_a_scheduler_without_dask_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"\.\[dask\]"):
        list(parallel_map(abs, [1], scheduler="unused"))

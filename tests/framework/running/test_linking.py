"""A loop that is compiled together with the plain functions that it calls."""

import gc
import sys

import numba
import numpy as np
import pytest

from pointsmith import kit


def borrowing(state, row):
    return state[0][row][1] ** 2


def picking(state):
    return state[0][0][state[1]][0]


def making(state):
    return np.empty(len(state[1]))


def complaining(value):
    print("seen", value)
    if value < 0:
        raise ValueError("below zero")


def loop(state, sign):
    made = making(state)
    made[0] = borrowing(state, 1) + picking(state)
    if sign < 1:
        complaining(sign)
    return made


def indexing(counts, flags, row):
    counts[row, -1] = 2.9
    flags[-row] = counts[-1, np.uint8(0)]
    return counts[row, 2] ** 2 + counts[0, -3] ** 3


def branching(count):
    total = 0
    for step in range(count):
        if step == 1:
            once = 10 * count  # set on one way only, and read on later turns
        if step > 1:
            total += once
    return total


def catching(count):
    try:
        if count > 3:
            raise ValueError
        half = count // 2
    except Exception:
        return -1
    return half


@pytest.mark.parametrize("function", [branching, catching])
def test_a_variable_that_is_set_once_keeps_its_value_on_every_way(function):
    assert list(map(kit.compiled(function), range(6))) == list(map(function, range(6)))


def test_single_entries_are_counted_from_either_end_and_cast_as_numpy_does():
    plain, made = ([np.arange(2, 8, dtype=np.int32).reshape(2, 3), np.zeros(3, bool)] for _ in "ab")
    assert kit.compiled(indexing)(*made, 1) == indexing(*plain, 1) == 12
    assert all(map(np.array_equal, made, plain))


def test_callees_may_borrow_make_print_and_raise_and_leave_the_process_as_it_was(capsys):
    compiled = kit.compiled(loop, with_callees=True)
    table, rows = np.array([[1.0, 2.0], [3.0, 4.0]]), np.array([1])
    references = sys.getrefcount(table), sys.getrefcount(rows)
    assert compiled((table, rows), 0).tolist() == [18.0]
    assert (sys.getrefcount(table), sys.getrefcount(rows)) == references
    assert "seen 0" in capsys.readouterr().out and gc.isenabled()
    with pytest.raises(ValueError, match="below zero"):
        compiled((table, rows), -1)
    # With the same options, Numba gives a stranger's function the callees that we compiled.
    options = {"fastmath": {"reassoc", "contract", "arcp", "nsz"}, "error_model": "numpy"}
    own = numba.njit(forceinline=True, **options)(lambda state: borrowing(state, 0))
    assert own((table, rows)) == 4.0

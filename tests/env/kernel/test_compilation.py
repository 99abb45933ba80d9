"""The short cuts of `kernel.jit` must mean what Numba means, and leave Numba as they found it."""

import gc
import itertools
import pickle

import numba
import numpy as np
import pytest
from numpy.testing import assert_equal

from hydrofpv_env.kernel.bundle import Bundle
from hydrofpv_env.kernel.jit import call, compiled, inlined, lean
from hydrofpv_env.kernel.ramps import clip


def extremes(a, b, c):
    return min(a, b), max(a, b), min(a, b, c), max(c, 1, a)


def shuffled(grid, row, column):
    grid[row, column] = grid[-1, 0] + 0.5
    return grid[row][column] + grid[1:, :][0, -1]


quickly_shuffled = lean(shuffled)


@inlined
def halved(value):
    return value / 2


@lean
def total(parts):
    result = halved(value=parts.scale)
    for row in range(len(parts.grid)):
        result += parts.grid[row, 1]
    return result + parts.grid.size


def test_min_and_max_agree_with_numbas_own():
    ours, numbas = compiled(extremes), numba.njit(extremes)
    for values in (*itertools.product((-2.5, 0.0, np.nan), repeat=3), (np.uint32(3), -1, np.float32(0.1))):
        assert_equal(ours(*values), numbas(*values))


@pytest.mark.parametrize("order", ["C", "F", "strided"])
@pytest.mark.parametrize("place", [(1, 2), (-2, -1)])
def test_indexing_agrees_with_numpy(order, place):
    grid = np.arange(24.0).reshape(4, 6)
    given = np.repeat(grid, 2, axis=1)[:, ::2] if order == "strided" else grid.copy(order)
    assert quickly_shuffled(given, *place) == shuffled(grid, *place)
    assert_equal(given, grid)


def test_a_bundle_shows_its_arrays_as_they_change_and_keeps_them_alive():
    grid = np.arange(6.0).reshape(3, 2)
    parts = Bundle({"unused": None, "scale": 1.0, "grid": grid})
    grid[0, 1] = 10.0
    del grid
    assert call(total, parts) == 0.5 + 10 + 3 + 5 + 6
    with pytest.raises(TypeError, match="addresses"):
        pickle.dumps(parts)


def test_a_helper_can_be_called_from_python_and_from_other_compiled_code():
    assert clip(3.0, 0.0, 1.0) == numba.njit(lambda value: clip(value, 0.0, 1.0))(3.0) == 1.0
    assert pickle.loads(pickle.dumps(clip)) is clip


def test_a_failed_compilation_leaves_numba_and_the_collector_as_they_were():
    search = numba.types.Function.get_call_type
    with pytest.raises(numba.TypingError, match="two or more numbers"):
        lean(lambda values: max(values))(np.zeros(2))
    assert gc.isenabled() and numba.types.Function.get_call_type is search

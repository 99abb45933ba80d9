"""Numba compilation, with a disk cache that neither goes stale nor needs a writable folder."""

import functools
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np

from hydrofpv_env.errors import InputError

Function = TypeVar("Function", bound=Callable[..., Any])

_entry_points: dict[object, Any] = {}


@functools.cache
def _digest(folder: Path) -> str:
    sources = sorted({*folder.glob("*.py"), *Path(__file__).parent.glob("*.py")})
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


def _compile(function: Function, **options: bool) -> Function:
    if numba.config.DISABLE_JIT:
        raise InputError("The simulator runs only as compiled code. Unset NUMBA_DISABLE_JIT.")
    # Numba watches only a function's own file, but names its cache after the function. So the name
    # carries a digest of every file that can hold a callee: the function's folder and this one.
    function.__qualname__ += "_" + _digest(Path(function.__code__.co_filename).parent)
    settings = {"nogil": True, "error_model": "numpy", **options}
    try:
        return cast(Function, numba.njit(cache=True, **settings)(function))
    except RuntimeError:  # No cache folder is writable.
        return cast(Function, numba.njit(**settings)(function))


def compiled(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return _compile(function)


def lean(function: Function) -> Function:
    """Compile a function that allocates nothing, and so can skip reference counts on its arrays."""
    return _compile(function, _nrt=False)


def inlined(function: Function) -> Function:
    """As `lean`, and merged into each compiled caller."""
    return _compile(function, _nrt=False, forceinline=True)


def _kind(value: object) -> object:
    """What tells the types of compiled code apart, at a fraction of the cost of Numba's own check."""
    if isinstance(value, np.ndarray):
        flags = value.flags
        return value.dtype, value.ndim, flags.c_contiguous, flags.writeable, flags.aligned
    return tuple(map(_kind, value)) if isinstance(value, tuple) else type(value)


def call(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call through `entry_point`. An array that is strided or read-only is copied first.

    Types are checked, but shapes are not: the caller answers for those.
    """
    arguments = tuple(
        each.copy() if isinstance(each, np.ndarray) and not each.flags.carray else each for each in arguments
    )
    return entry_point(function, *arguments)(*arguments)


def entry_point(function: Function, *example: object) -> Function:
    """The machine code for arguments typed like `example`, without the type check of each call.

    The check would cost several times a whole step. Whoever keeps the result must keep to the same types.
    """
    key = function, _kind(example)
    if key not in _entry_points:
        _entry_points[key] = cast(Any, function).compile(tuple(numba.typeof(value) for value in example))
    return cast(Function, _entry_points[key])

"""A digest of all that goes into a function's machine code, to name its disk cache after.

Numba watches only the function's own file. It misses a change to a callee or a constant from another file,
although both are frozen into the machine code.
"""

import hashlib
import inspect
import sys
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType

import numpy as np

# Compiled code runs Numba's own version of what these offer, and Numba's cache minds Numba's release.
_LIBRARIES = {"llvmlite", "numba", "numpy", *sys.stdlib_module_names}
# These shape the machine code of functions that never name them.
_COMPILER = b"".join(Path(__file__).with_name(name).read_bytes() for name in ("jit.py", "bundle.py"))


def fingerprint(function: object) -> str:
    """Changes with the code of `function`, with that of any callee, and with any constant that they read."""
    description = "\n".join(_describe(function, [], set()))
    return hashlib.sha256(_COMPILER + description.encode()).hexdigest()[:12]


def _describe(value: object, names: list[str], seen: set[object]) -> Iterator[str]:
    """`value` as text that is the same in every process. Of a module, only the attributes in `names`."""
    if isinstance(value, ModuleType):
        yield from _describe_module(value, names, seen)
    elif isinstance(value, CodeType):
        yield repr((value.co_code, value.co_names, value.co_varnames))
        yield from _describe(value.co_consts, names, seen)
    elif isinstance(value, tuple):
        yield repr((len(value), getattr(value, "_fields", None)))
        for item in value:
            yield from _describe(item, names, seen)
    elif isinstance(value, np.ndarray):
        yield repr((value.dtype, value.shape, value.tobytes()))
    elif isinstance(value, type):
        yield repr((value, getattr(value, "_fields", None), getattr(value, "_field_defaults", None)))
    elif callable(value) and isinstance(function := inspect.unwrap(value), FunctionType):
        yield repr((function.__module__, function.__name__, getattr(value, "options", None)))
        if function not in seen and not _is_library(function.__module__):
            seen.add(function)
            yield from _describe_function(function, seen)
    else:
        yield repr(value)


def _describe_function(function: FunctionType, seen: set[object]) -> Iterator[str]:
    names = _names(function.__code__)
    read = tuple(function.__globals__[name] for name in names if name in function.__globals__)
    enclosed = tuple(cell.cell_contents for cell in function.__closure__ or ())
    yield from _describe((function.__code__, function.__defaults__, enclosed, read), names, seen)


def _describe_module(module: ModuleType, names: list[str], seen: set[object]) -> Iterator[str]:
    yield module.__name__
    visit = (module, *names)
    if visit not in seen and not _is_library(module.__name__):
        seen.add(visit)
        yield from _describe(tuple(vars(module)[name] for name in names if name in vars(module)), names, seen)


def _names(code: CodeType) -> list[str]:
    """The globals and attributes that a function names, and those of the functions within it."""
    nested = (constant for constant in code.co_consts if isinstance(constant, CodeType))
    return [*code.co_names, *(name for inner in nested for name in _names(inner))]


def _is_library(module: str) -> bool:
    return module.partition(".")[0] in _LIBRARIES

"""`numba.njit` with the project's options, and a disk cache that never goes stale."""

import functools
import inspect
import logging
from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba import extending
from numba.core import event

from hydrofpv_env.errors import InputError
from hydrofpv_env.kernel.bundle import Bundle
from hydrofpv_env.kernel.compile_cache import Signature, dispatcher_for, is_kernel
from hydrofpv_env.kernel.fingerprint import fingerprint

Function = TypeVar("Function", bound=Callable[..., Any])

_log = logging.getLogger(__name__)
_PLAIN_TYPES = frozenset({bool, int, float, type(None)})
_entry_points: dict[object, Any] = {}


class Kernel:
    """A function that both Python and compiled code can call, each in a form compiled at its first use."""

    def __init__(self, function: Callable[..., Any], **options: bool) -> None:
        if numba.config.DISABLE_JIT:
            raise InputError("The simulator runs only as compiled code. Unset NUMBA_DISABLE_JIT.")
        functools.update_wrapper(self, function)
        self._function = cast(FunctionType, function)
        self.dispatchers: dict[Signature, Any] = {}
        self.options = {"error_model": "numpy", "no_cfunc_wrapper": True, **options}

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if named or len(arguments) != self._function.__code__.co_argcount:
            bound = inspect.signature(self._function).bind(*arguments, **named)
            bound.apply_defaults()
            arguments = bound.args
        return entry_point(self, *arguments)(*arguments)

    def __reduce__(self) -> str:
        return self._function.__name__

    def machine_code(self, signature: Signature) -> Any:
        """The form that Python calls. It is made late, once all that the function names is defined."""
        if signature not in self.dispatchers:
            made = dispatcher_for(self._function, fingerprint(self), signature, nogil=True, **self.options)
            # Machine code lives as long as its dispatcher, so one that another thread has made must stay.
            self.dispatchers.setdefault(signature, made)
        return self.dispatchers[signature].compile(signature)

    @functools.cached_property
    def callee(self) -> Any:
        """The form that compiled code calls. It needs no wrapper, and is cached within its caller."""
        return numba.njit(self._function, no_cpython_wrapper=True, **self.options)


class _CompileLog(event.Listener):  # type: ignore[misc]
    """Logs each kernel that is compiled. Numba sends no such event when it loads one from the cache."""

    def on_start(self, compiling: Any) -> None:
        function = compiling.data["dispatcher"].py_func
        if is_kernel(function):
            _log.debug("Compiling %s", function.__name__)

    def on_end(self, compiling: Any) -> None:
        pass


extending.typeof_impl.register(Kernel)(lambda kernel, context: numba.typeof(kernel.callee))
event.register("numba:compile", _CompileLog())


# Each decorator sets both options, because a callee inherits from its caller those that it leaves open.
def compiled(function: Function) -> Function:
    """Compile a function that may allocate arrays."""
    return cast(Function, Kernel(function, _nrt=True, forceinline=False))


def lean(function: Function) -> Function:
    """Compile a function that allocates nothing, and so can skip reference counts on its arrays."""
    return cast(Function, Kernel(function, _nrt=False, forceinline=False))


def inlined(function: Function) -> Function:
    """As `lean`, and merged into each compiled caller."""
    return cast(Function, Kernel(function, _nrt=False, forceinline=True))


def _kind(value: object) -> object:
    """What tells the types of compiled code apart, at a fraction of the cost of Numba's own check."""
    if type(value) in _PLAIN_TYPES:
        return type(value)
    if isinstance(value, np.ndarray):
        flags = value.flags
        return value.dtype, value.ndim, flags.c_contiguous, flags.fnc, flags.writeable, flags.aligned
    if isinstance(value, Bundle):
        return value._numba_type_
    if isinstance(value, tuple):
        return type(value), *map(_kind, value)
    return (np.generic, value.dtype) if isinstance(value, np.generic) else numba.typeof(value)


def call(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call through `entry_point`. An array that is strided or read-only is copied first.

    Types are checked, but shapes are not: the caller answers for those.
    """
    arguments = tuple(
        value.copy() if isinstance(value, np.ndarray) and not value.flags.carray else value
        for value in arguments
    )
    return entry_point(function, *arguments)(*arguments)


def entry_point(function: Function, *example: object) -> Function:
    """The machine code for arguments typed like `example`, without the type check of each call.

    The check would cost several times a whole step. Whoever keeps the result must keep to the same types.
    """
    key = function, _kind(example)
    if (found := _entry_points.get(key)) is None:
        found = _entry_points[key] = cast(Kernel, function).machine_code(tuple(map(numba.typeof, example)))
    return cast(Function, found)

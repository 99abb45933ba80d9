"""Named arrays that compiled code takes as one pointer.

Numba passes a tuple of arrays as seven or more numbers for each. For a tape that is a hundred arguments
at every call, which are slow to compile and to fetch from Python.
"""

import functools
import hashlib
from collections.abc import Mapping
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

_WORD = ir.IntType(64)


class BundleType(types.Type):  # type: ignore[misc]
    """`fields` holds each name's type, and where its words start in the table."""

    def __init__(self, fields: Mapping[str, tuple[Any, int]]) -> None:
        self.fields = dict(fields)
        super().__init__("Bundle" + hashlib.sha256(repr(self.fields).encode()).hexdigest()[:16])


class Bundle(int):
    """The address of a table of arrays, floats, None and named tuples, which compiled code reads by name.

    It keeps them alive. It holds addresses, so it must be made anew in a copy or another process.
    """

    _numba_type_: BundleType
    _kept: list[object]

    def __new__(cls, fields: Mapping[str, Any]) -> "Bundle":
        words: list[int] = []
        kinds, kept = {}, []
        for name, given in fields.items():
            value = cls(given._asdict()) if hasattr(given, "_asdict") else given
            kinds[name] = numba.typeof(value), len(words)
            words += _words(value)
            kept.append(value)
            _declare(name)
        table = np.array(words, np.int64)
        bundle = super().__new__(cls, table.ctypes.data)
        bundle._numba_type_, bundle._kept = BundleType(kinds), [table, *kept]
        return bundle

    def __reduce__(self) -> Any:
        raise TypeError("A Bundle holds addresses, so it cannot be copied or pickled.")


def _words(value: object) -> list[int]:
    if isinstance(value, np.ndarray):
        return [value.ctypes.data, *value.shape, *value.strides]
    if isinstance(value, float):
        return [np.float64(value).view(np.int64).item()]
    if isinstance(value, Bundle):
        return [int(value)]
    if value is None:
        return []
    raise TypeError(f"A Bundle cannot hold {value!r}.")


extending.register_model(BundleType)(extending.models.OpaqueModel)
extending.typeof_impl.register(Bundle)(lambda bundle, context: bundle._numba_type_)


@extending.unbox(BundleType)  # type: ignore[untyped-decorator]
def _unbox(kind: BundleType, bundle: Any, unboxing: Any) -> Any:
    return extending.NativeValue(unboxing.pyapi.long_as_voidptr(bundle))


@functools.cache
def _declare(name: str) -> None:
    """Let compiled code read the attribute `name` of each bundle that has it."""

    @extending.intrinsic  # type: ignore[untyped-decorator]
    def read(typing: Any, bundle: BundleType) -> Any:
        field, start = bundle.fields[name]

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return _load(context, builder, field, values[0], start)

        return field(bundle), emit

    def getter(bundle: Any) -> Any:
        return read(bundle)

    def choose(bundle: Any) -> Any:
        return getter if name in bundle.fields else None

    # Numba names machine code after the function and its arguments' types, which all the fields share.
    getter.__qualname__ = f"get_{name}"
    # It lets a function return an array that it was not given only if it counts references.
    options = {"_nrt": True, "forceinline": True}
    extending.overload_attribute(BundleType, name, jit_options=options)(choose)


def _load(context: Any, builder: Any, field: Any, address: Any, start: int) -> Any:
    """The value of type `field`, whose words are those from `start` on in the table at `address`."""
    table = builder.bitcast(address, _WORD.as_pointer())

    def word(place: int) -> Any:
        value = builder.load(builder.gep(table, [_WORD(start + place)]))
        # No store changes the table, so the load may leave its loop.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if field == types.none:
        return context.get_dummy_value()
    if field == types.float64:
        return builder.bitcast(word(0), ir.DoubleType())
    if isinstance(field, BundleType):
        return builder.inttoptr(word(0), cgutils.voidptr_t)
    sizes = [word(1 + place) for place in range(2 * field.ndim)]
    shape, strides = sizes[: field.ndim], sizes[field.ndim :]
    item = context.get_data_type(field.dtype)
    # The array's other members stay null: it does not own its memory.
    array = cgutils.create_struct_proxy(field)(context, builder)
    array.data = builder.inttoptr(word(0), item.as_pointer())
    array.nitems = functools.reduce(builder.mul, shape)
    array.itemsize = _WORD(context.get_abi_sizeof(item))
    array.shape = cgutils.pack_array(builder, shape)
    array.strides = cgutils.pack_array(builder, strides)
    return array._getvalue()

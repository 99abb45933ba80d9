"""Operations that Numba has no words for, written in LLVM's portable instructions.

A batched step is mostly waiting for memory and copying short rows, which these make much cheaper.
Indices are flat, and nothing checks them.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

# The float32s in a short move, and the bytes in a line of the processor's cache.
LANES, LINE = 4, 64
HUGE_PAGE = 2**21

_INT = ir.IntType(32)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any, pointer: Any) -> Any:
    data = cgutils.create_struct_proxy(kind)(context, builder, value=array).data
    return builder.bitcast(builder.gep(data, [index]), pointer)


@intrinsic  # type: ignore[untyped-decorator]
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start loading an element into the second-level cache, which can await more. Any index is harmless."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, array, values[0], values[1], cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        function = builder.module.declare_intrinsic("llvm.prefetch", [cgutils.voidptr_t], kind)
        builder.call(function, [address, _INT(0), _INT(2), _INT(1)])

    return types.void(array, types.intp), emit


@intrinsic  # type: ignore[untyped-decorator]
def on_stack(typing: Any, dtype: Any) -> Any:
    """A record of this dtype, with any contents, that lasts until the function returns."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        with builder.goto_entry_block():
            record = builder.alloca(ir.ArrayType(ir.IntType(8), dtype.dtype.size))
        record.align = LINE
        return record

    return dtype.dtype(dtype), emit


def _mover(lanes: int) -> Any:
    floats = ir.VectorType(ir.FloatType(), lanes)

    def repeated(builder: Any, value: Any) -> Any:
        row = builder.insert_element(ir.Constant(ir.VectorType(value.type, lanes), None), value, _INT(0))
        return builder.shuffle_vector(row, row, ir.Constant(ir.VectorType(_INT, lanes), None))

    def copy(typing: Any, source: Any, start: Any, target: Any, column: Any, scaling: Any) -> Any:
        """Copy float32s. With `scaling` (shift, scale, bound), as (x − shift) · scale within ±bound.

        That is worked out in the precision of `scaling`.
        """

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
            pointer = floats.as_pointer()
            row = builder.load(_address(context, builder, source, values[0], values[1], pointer), align=4)
            if scaling != types.none:
                shift, scale, top = (
                    repeated(builder, value) for value in cgutils.unpack_tuple(builder, values[4])
                )
                widened = scaling.dtype == types.float64
                row = builder.fpext(row, shift.type) if widened else row
                row, bottom = builder.fmul(builder.fsub(row, shift), scale), builder.fneg(top)
                row = builder.select(builder.fcmp_ordered("<", row, top), row, top)
                row = builder.select(builder.fcmp_ordered(">", row, bottom), row, bottom)
                row = builder.fptrunc(row, floats) if widened else row
            builder.store(row, _address(context, builder, target, values[2], values[3], pointer), align=4)

        return types.void(source, types.intp, target, types.intp, scaling), emit

    return intrinsic(copy)


copy_lanes, copy_twice_lanes = _mover(LANES), _mover(2 * LANES)


def aligned(shape: tuple[int, ...], dtype: Any) -> NDArray[Any]:
    """Zeros that start on a line of the cache, so that no vector of a block straddles two lines.

    Many of them get room for whole huge pages, which NumPy asks for only from 4 MB on.
    """
    size = math.prod(shape) * np.dtype(dtype).itemsize
    unit = HUGE_PAGE if size >= HUGE_PAGE // 2 else LINE
    room = np.zeros((-(-size // unit) + 1) * unit, np.uint8)
    return np.ndarray(shape, dtype, room, -room.ctypes.data % unit)

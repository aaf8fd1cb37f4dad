"""A 16-lane vector type and a prefetch for the kernels.

A row of V has about as many entries as one or two vector registers. LLVM's loop vectoriser
gains nothing on loops that short, so the kernels name their vectors themselves. LLVM lowers
them to whatever the processor has. Offsets count elements from the start of a C-ordered array.
"""

from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, register_model

LANES = 16

_I32, _I64 = ir.IntType(32), ir.IntType(64)


class _Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(name=f"Vector({dtype})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        lane = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(lane, LANES))


def _call(builder: Any, name: str, result: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _suffix(dtype: Any) -> str:
    return f"v{LANES}f{dtype.bitwidth}"


def _spread(builder: Any, value: Any) -> Any:
    vector = builder.insert_element(ir.VectorType(value.type, LANES)(None), value, _I32(0))
    return builder.shuffle_vector(vector, vector, ir.VectorType(_I32, LANES)(None))


def _first_lanes(builder: Any, count: Any) -> Any:
    lanes = ir.VectorType(_I32, LANES)(list(range(LANES)))
    return builder.icmp_signed("<", lanes, _spread(builder, builder.trunc(count, _I32)))


def _address(context: Any, builder: Any, array_type: Any, array: Any, offset: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    pointer_type = context.get_value_type(_Vector(array_type.dtype)).as_pointer()
    return builder.bitcast(builder.gep(data, [offset]), pointer_type)


@intrinsic
def load(_typing: Any, array: Any, offset: Any, count: Any) -> Any:
    """Up to `count` elements from `offset` on. The other lanes are zero."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        address = _address(context, builder, array, values[0], values[1])
        mask = _first_lanes(builder, values[2])
        name = f"llvm.masked.load.{_suffix(array.dtype)}.p0"
        return _call(builder, name, vector, address, _I32(4), mask, vector(None))

    return _Vector(array.dtype)(array, types.int64, types.int64), emit


@intrinsic
def store(_typing: Any, array: Any, offset: Any, count: Any, vector: Any) -> Any:
    """Writes up to `count` lanes from `offset` on."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        address = _address(context, builder, array, values[0], values[1])
        mask = _first_lanes(builder, values[2])
        name = f"llvm.masked.store.{_suffix(array.dtype)}.p0"
        _call(builder, name, ir.VoidType(), values[3], address, _I32(4), mask)

    return types.void(array, types.int64, types.int64, vector), emit


@intrinsic
def multiply_add(_typing: Any, factor: Any, vector: Any, addend: Any) -> Any:
    """`factor * vector + addend`, for a scalar factor."""

    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        name = f"llvm.fmuladd.{_suffix(vector.dtype)}"
        return _call(builder, name, values[1].type, _spread(builder, values[0]), *values[1:])

    return vector(vector.dtype, vector, vector), emit


@intrinsic
def prefetch(_typing: Any, array: Any, offset: Any) -> Any:
    """Asks for the cache lines of the vector at `offset`. Harmless past the array's end."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        address = _address(context, builder, array, values[0], values[1])
        start = builder.bitcast(address, cgutils.voidptr_t)
        for byte in range(0, LANES * array.dtype.bitwidth // 8, 64):
            line = builder.gep(start, [_I64(byte)])
            _call(builder, "llvm.prefetch.p0", ir.VoidType(), line, _I32(0), _I32(3), _I32(1))

    return types.void(array, types.int64), emit

"""A 16-lane vector type and a prefetch for the kernels.

A row of V has about as many entries as one or two vector registers. LLVM's loop vectoriser
gains nothing on loops that short, so the kernels name their vectors themselves. LLVM lowers
them to whatever the processor has. Offsets count elements from the start of a C-ordered array.
"""

from collections.abc import Iterator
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


def _load(context: Any, builder: Any, array_type: Any, array: Any, offset: Any, count: Any) -> Any:
    vector = context.get_value_type(_Vector(array_type.dtype))
    address = _address(context, builder, array_type, array, offset)
    name = f"llvm.masked.load.{_suffix(array_type.dtype)}.p0"
    return _call(
        builder, name, vector, address, _I32(4), _first_lanes(builder, count), vector(None)
    )


def _store(
    context: Any, builder: Any, array_type: Any, array: Any, offset: Any, count: Any, vector: Any
) -> None:
    address = _address(context, builder, array_type, array, offset)
    name = f"llvm.masked.store.{_suffix(array_type.dtype)}.p0"
    _call(builder, name, ir.VoidType(), vector, address, _I32(4), _first_lanes(builder, count))


@intrinsic
def load(_typing: Any, array: Any, offset: Any, count: Any) -> Any:
    """Up to `count` elements from `offset` on. The other lanes are zero."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return _load(context, builder, array, *values)

    return _Vector(array.dtype)(array, types.int64, types.int64), emit


@intrinsic
def store(_typing: Any, array: Any, offset: Any, count: Any, vector: Any) -> Any:
    """Writes up to `count` lanes from `offset` on."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        _store(context, builder, array, *values)

    return types.void(array, types.int64, types.int64, vector), emit


@intrinsic
def transpose(
    _typing: Any, source: Any, start: Any, rows: Any, columns: Any, target: Any, at: Any
) -> Any:
    """Copies a block of up to 16 x 16 between two matrices, from offset `start` to `at`, turned."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        def lines(kind: Any, matrix: Any, offset: Any, count: Any, length: Any) -> Iterator[Any]:
            width = builder.extract_value(
                context.make_array(kind)(context, builder, matrix).shape, 1
            )
            for line in map(_I64, range(LANES)):
                lanes = builder.select(builder.icmp_signed("<", line, count), length, _I64(0))
                yield kind, matrix, builder.add(offset, builder.mul(line, width)), lanes

        vectors = [_load(context, builder, *line) for line in lines(source, *values[:4])]
        # Interleaving the first half of the rows with the second, four times, is the transpose.
        half, mask = LANES // 2, ir.VectorType(_I32, LANES)
        zips = [mask([at + k // 2 + k % 2 * LANES for k in range(LANES)]) for at in (0, half)]
        for _ in range(LANES.bit_length() - 1):
            pairs = zip(vectors[:half], vectors[half:], strict=True)
            vectors = [builder.shuffle_vector(*pair, each) for pair in pairs for each in zips]
        turned = lines(target, values[4], values[5], values[3], values[2])
        for (kind, matrix, offset, lanes), vector in zip(turned, vectors, strict=True):
            _store(context, builder, kind, matrix, offset, lanes, vector)

    return types.void(source, types.int64, types.int64, types.int64, target, types.int64), emit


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

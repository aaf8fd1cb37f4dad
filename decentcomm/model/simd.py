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


def _suffix(dtype: Any, lanes: int = LANES) -> str:
    return f"v{lanes}f{dtype.bitwidth}"


def _spread(builder: Any, value: Any, lanes: int = LANES) -> Any:
    vector = builder.insert_element(ir.VectorType(value.type, lanes)(None), value, _I32(0))
    return builder.shuffle_vector(vector, vector, ir.VectorType(_I32, lanes)(None))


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
    if _has_quick_masks(context):
        name = f"llvm.masked.store.{_suffix(array_type.dtype)}.p0"
        _call(builder, name, ir.VoidType(), vector, address, _I32(4), _first_lanes(builder, count))
    else:
        for place, part in _parts(builder, address, count, vector):
            builder.store(part, place, align=4)


def _has_quick_masks(context: Any) -> bool:
    """Without AVX-512, a masked store is several times slower than a few plain ones."""
    return "+avx512f" in context.codegen().magic_tuple()[2]


def _parts(builder: Any, address: Any, count: Any, vector: Any) -> Iterator[tuple[Any, Any]]:
    """For each bit that is set in the count, that many of the lanes, and their address."""
    count = builder.select(builder.icmp_signed("<", count, _I64(LANES)), count, _I64(LANES))
    lane, size = builder.bitcast(address, vector.type.element.as_pointer()), LANES
    while size:
        has_bit = builder.icmp_signed("!=", builder.and_(count, _I64(size)), _I64(0))
        masks = (ir.VectorType(_I32, size)([*range(k, k + size)]) for k in (0, size % LANES))
        lower, upper = (builder.shuffle_vector(vector, vector, mask) for mask in masks)
        with builder.if_then(has_bit):
            yield builder.bitcast(lane, lower.type.as_pointer()), lower
        lane = builder.gep(lane, [builder.and_(count, _I64(size))])
        vector, size = builder.select(has_bit, upper, lower), size // 2


def _multiply_add(builder: Any, dtype: Any, factor: Any, vector: Any, addend: Any) -> Any:
    name = f"llvm.fmuladd.{_suffix(dtype, vector.type.count)}"
    return _call(
        builder, name, vector.type, _spread(builder, factor, vector.type.count), vector, addend
    )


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
        return _multiply_add(builder, vector.dtype, *values)

    return vector(vector.dtype, vector, vector), emit


@intrinsic
def accumulate(_typing: Any, array: Any, offset: Any, count: Any, factor: Any, vector: Any) -> Any:
    """Adds `factor * vector` to up to `count` elements from `offset` on."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        where, (scalar, lanes), kind = (array, *values[:3]), values[3:], array.dtype
        if _has_quick_masks(context):
            old = _load(context, builder, *where)
            new = _multiply_add(builder, kind, scalar, lanes, old)
            _store(context, builder, array, values[0], values[1], values[2], new)
            return
        for place, part in _parts(builder, _address(context, builder, *where[:3]), where[3], lanes):
            old = builder.load(place, align=4)
            builder.store(_multiply_add(builder, kind, scalar, part, old), place, align=4)

    return types.void(array, types.int64, types.int64, array.dtype, vector), emit


def _prefetch_of(elements: int) -> Any:
    def prefetch(_typing: Any, array: Any, offset: Any) -> Any:
        def emit(context: Any, builder: Any, _signature: Any, values: Any) -> None:
            address = _address(context, builder, array, values[0], values[1])
            start = builder.bitcast(address, cgutils.voidptr_t)
            for byte in range(0, elements * array.dtype.bitwidth // 8, 64):
                line = builder.gep(start, [_I64(byte)])
                _call(builder, "llvm.prefetch.p0", ir.VoidType(), line, _I32(0), _I32(3), _I32(1))

        return types.void(array, types.int64), emit

    return intrinsic(prefetch)


# These ask for the cache lines of a vector, or of one element. Both are harmless out of bounds.
prefetch, prefetch_one = _prefetch_of(LANES), _prefetch_of(1)

"""Edge tables whose columns have Arrow types: Parquet files and data frames."""

import re
from contextlib import suppress
from uuid import UUID

import pyarrow as pa
import pyarrow.compute as pc

from decentcomm.data import arrow
from decentcomm.data.columns.roles import SAMPLE_ROWS, Head
from decentcomm.errors import InputError

_CONTROL = re.compile(rb"[\x00-\x1f\x7f]")


def head_of(name: str, table: pa.Table, is_snapshot: bool) -> Head:
    """The first rows as text, from which `choose_columns` tells the roles."""
    rows = zip(*map(_as_texts, table[:SAMPLE_ROWS].columns), strict=True)
    names = [each.strip() for each in table.column_names]
    return Head(name, names, list(map(list, rows)), len(names), is_snapshot)


def require_usable_types(name: str, schema: pa.Schema, roles: dict[str, int]) -> None:
    for role, index in roles.items():
        kind = schema.field(index).type
        if pa.types.is_temporal(kind) and role != "clock":
            usable = role in ("time", "end") and (
                pa.types.is_timestamp(kind) or pa.types.is_date(kind)
            )
        else:
            is_special = pa.types.is_nested(kind) or isinstance(kind, pa.BaseExtensionType)
            usable = _is_uuid(kind) or not is_special
        if not usable:
            raise InputError(
                f"{name}: column {schema.names[index]!r} is of type {kind}, which cannot be the "
                f"{role}; choose another with --{role}"
            )


def plain_column(role: str, column: pa.ChunkedArray) -> pa.Array:
    """The column as a `Batch` holds it: as numbers, instants or text."""
    is_name = role in ("source", "target")
    plain = pa.concat_arrays([_plain(chunk, is_name) for chunk in column.chunks])
    kind = getattr(column.type, "value_type", column.type)
    if not (pa.types.is_decimal(kind) and role in ("time", "end", "weight")):
        return plain
    with suppress(pa.ArrowInvalid):  # whole numbers stay exact, as times in nanoseconds must
        return pc.replace_substring_regex(plain, r"\.0+$", "").cast(pa.int64())
    # Parsing the digits gives the nearest float, which Arrow's direct cast may miss.
    return plain.cast(pa.float64())


def _plain(column: pa.Array, is_name: bool) -> pa.Array:
    kind = column.type
    if pa.types.is_dictionary(kind):
        return _plain(column.dictionary, is_name).take(column.indices)
    if pa.types.is_primitive(kind):
        return column
    if not (is_name and "binary" in str(kind)) and not _is_uuid(kind):
        with suppress(pa.ArrowInvalid):  # Parquet does not check that its strings are UTF-8
            (texts := column.cast(arrow.TEXT)).validate(full=True)
            return texts
    values, which = arrow.distinct(getattr(column, "storage", column).cast(pa.large_binary()))
    names = [_binary_name(value or b"", kind) for value in values.to_pylist()]
    return arrow.from_texts(names).take(arrow.from_numpy(which))


def _binary_name(value: bytes, kind: pa.DataType) -> str:
    """Printable text stays text. Other bytes are spelled out, since trimming could merge ids."""
    is_padded = pa.types.is_fixed_size_binary(kind) and value.startswith(b" ")
    if not (value and _is_uuid(kind)) and not is_padded and not _CONTROL.search(value):
        with suppress(UnicodeDecodeError):
            return value.decode()
    return str(UUID(bytes=value)) if len(value) == 16 else f"0x{value.hex()}"


def _is_uuid(kind: pa.DataType) -> bool:
    return getattr(kind, "extension_name", None) == "arrow.uuid"


def _as_texts(column: pa.ChunkedArray) -> list[str]:
    try:
        if pa.types.is_timestamp(column.type):
            column = column.cast(pa.timestamp(column.type.unit))
        return [text or "" for text in plain_column("source", column).cast(arrow.TEXT).to_pylist()]
    except pa.ArrowException:
        return [""] * len(column)

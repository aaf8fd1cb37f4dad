"""Reads a Parquet edge table."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import accumulate
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from decentcomm.data.columns.roles import SAMPLE_ROWS, choose_columns
from decentcomm.data.columns.typed import head_of, plain_column, require_usable_types
from decentcomm.data.rows.table import BadRows, Batch, NoRowsError, Table
from decentcomm.errors import InputError
from decentcomm.settings import Settings

BATCH_ROWS = 1 << 17


@contextmanager
def parquet_file(path: Path, footer: pq.FileMetaData | None = None) -> Iterator[pq.ParquetFile]:
    """The open file, with any damage that reading it meets raised as an `InputError`."""
    try:
        with (
            pa.OSFile(str(path)) as source,
            pq.ParquetFile(
                source,
                metadata=footer,
                buffer_size=1 << 20,
                pre_buffer=False,
                coerce_int96_timestamp_unit="us",  # nanoseconds reach only from 1677 to 2262
                page_checksum_verification=True,
            ) as file,
        ):
            yield file
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path}: damaged or cut short ({str(error).strip()})") from None


def open_parquet(path: Path, settings: Settings, is_snapshot: bool) -> Table:
    with parquet_file(path) as file:
        top = next(file.iter_batches(SAMPLE_ROWS, use_threads=False), None)
    if top is None:
        raise NoRowsError(f"{path}: holds no edges")
    guesses: list[str] = []
    head = head_of(str(path), pa.Table.from_batches([top]), is_snapshot)
    roles = choose_columns(head, settings, guesses)
    require_usable_types(str(path), top.schema, roles)
    names = {role: top.schema.names[index] for role, index in roles.items()}
    for name in names.values():
        if top.schema.names.count(name) > 1:
            raise InputError(f"{path}: several columns are called {name!r}; rename them")

    def batches(_: BadRows, turns: Iterator[bool]) -> Iterator[Batch]:
        with parquet_file(path) as file:
            sizes = [file.metadata.row_group(k).num_rows for k in range(file.num_row_groups)]
            firsts, wanted = list(accumulate(sizes, initial=1)), list(names.values())
            for group in (k for k in range(len(sizes)) if next(turns)):
                first = firsts[group]
                for batch in file.iter_batches(BATCH_ROWS, [group], wanted, use_threads=False):
                    table = pa.Table.from_batches([batch])
                    columns = {role: plain_column(role, table[n]) for role, n in names.items()}
                    yield Batch.of(columns, partial(_place, path, first))
                    first += len(batch)

    return Table(frozenset(roles), batches, guesses=guesses)


def _place(path: Path, first: int, row: int) -> str:
    return f"{path}, row {first + row}"

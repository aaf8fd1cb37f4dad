"""Writes a table, given in pieces, as CSV or Parquet, and a network as GEXF or GraphML."""

from collections.abc import Iterable
from itertools import chain
from pathlib import Path
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc

from decentcomm.data.network import DynamicNetwork
from decentcomm.errors import InputError
from decentcomm.results.graph_files.annotated import AnnotatedNetwork
from decentcomm.results.graph_files.gexf import gexf_lines
from decentcomm.results.graph_files.graphml import graphml_lines
from decentcomm.results.run import Run
from decentcomm.store.atomic import write_atomically

GRAPH_FORMATS = {".gexf": gexf_lines, ".graphml": graphml_lines}

_FORMULA = r"^[=+\-@\t\r]"
_NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"


def write_table(pieces: Iterable[pa.Table], path: Path) -> None:
    """The format follows the name's ending."""
    writers = {".csv": write_csv, ".parquet": _write_parquet}
    if (writer := writers.get(path.suffix.lower())) is None:
        raise InputError(
            f"{path}: unknown format; end the name with {' or '.join(writers)}, "
            f"or for nodes with {' or '.join(GRAPH_FORMATS)}"
        )
    write_atomically(path, lambda file: writer(pieces, file))


def write_graph(run: Run, network: DynamicNetwork | None, path: Path) -> None:
    """In the one of `GRAPH_FORMATS` that the name ends in. `network` is the run's input."""
    body = GRAPH_FORMATS[path.suffix.lower()](AnnotatedNetwork(run, network))
    lines = chain(['<?xml version="1.0" encoding="UTF-8"?>'], body)
    write_atomically(path, lambda file: file.writelines(f"{line}\n".encode() for line in lines))


def write_csv(pieces: Iterable[pa.Table], file: IO[bytes]) -> None:
    """Quotes only where needed, which Arrow's own writer cannot do."""
    for number, piece in enumerate(pieces):
        if number == 0:
            file.write(f"{','.join(piece.column_names)}\n".encode())
        if len(piece):
            lines = pc.binary_join_element_wise(*map(_cells, piece.columns), ",")
            file.write(("\n".join(lines.to_pylist()) + "\n").encode())


def _cells(column: pa.ChunkedArray) -> pa.ChunkedArray:
    text = pc.fill_null(pc.cast(column, pa.string()), "")
    if not pa.types.is_string(column.type):
        return text
    # A spreadsheet would run a name such as =SUM(A1). A leading apostrophe keeps it text.
    is_formula = pc.and_not(
        pc.match_substring_regex(text, _FORMULA), pc.match_substring_regex(text, _NUMBER)
    )
    text = pc.if_else(is_formula, pc.binary_join_element_wise("'", text, ""), text)
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(text, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(text, r'[",\r\n]|^\s|\s$'), quoted, text)


def _write_parquet(pieces: Iterable[pa.Table], file: IO[bytes]) -> None:
    from pyarrow import parquet

    pieces = iter(pieces)
    first = next(pieces)
    with parquet.ParquetWriter(file, first.schema) as writer:
        for piece in chain([first], pieces):
            if len(piece):
                writer.write_table(piece)

"""Write one of a run's tables: as CSV on standard output, or to a CSV or Parquet file."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from decentcomm.runs.export import write_csv, write_table
from decentcomm.runs.run import load
from decentcomm.runs.tables import TABLES, table_pieces

EXAMPLE = "decentcomm export run nodes --out nodes.parquet"


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a run folder")
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("--out", type=Path, metavar="FILE", help="ends in .csv or .parquet")


def run(arguments: Namespace) -> None:
    pieces = table_pieces(load(arguments.folder), arguments.table)
    if arguments.out:
        write_table(pieces, arguments.out)
    else:
        write_csv(pieces, sys.stdout.buffer)
        sys.stdout.flush()

"""Write one of a run's tables: as CSV on standard output, or to a CSV or Parquet file.

With --out FILE.gexf or FILE.graphml, `nodes` is written as the network with its times,
communities and scores, for Gephi or Cytoscape. The edges are read from the run's input.
"""

import logging
import sys
from argparse import ArgumentParser, Namespace
from contextlib import suppress
from pathlib import Path

from decentcomm.data.network import DynamicNetwork
from decentcomm.errors import InputError
from decentcomm.results.export import GRAPH_FORMATS, write_csv, write_graph, write_table
from decentcomm.results.run import Run, load
from decentcomm.results.source import input_of
from decentcomm.results.tables import TABLES

EXAMPLE = "decentcomm export run nodes --out nodes.parquet"


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a run folder")
    parser.add_argument("table", choices=TABLES)
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="ends in .csv, .parquet, .gexf or .graphml"
    )
    parser.add_argument(
        "--input", type=Path, metavar="PATH", help="where the run's input is, if it has moved"
    )


def run(arguments: Namespace) -> None:
    tracked, out = load(arguments.folder), arguments.out
    for source in (tracked.manifest.input, arguments.input):
        if out and source and out.resolve().is_relative_to(Path(source).resolve()):
            raise InputError(f"--out {out} would change the run's input; name another")
    if out and out.suffix.lower() in GRAPH_FORMATS:
        if arguments.table != "nodes":
            raise InputError(f"{out}: export nodes to get a network; it has the edges too")
        write_graph(tracked, _network(tracked, arguments.input), out)
    elif arguments.input:
        raise InputError(f"--input is only for --out {' or '.join(GRAPH_FORMATS)}; leave it out")
    elif out:
        write_table(tracked.table_pieces(arguments.table), out)
    else:
        with suppress(ConnectionError):  # the reader has all that it wants, as with `| head`
            write_csv(tracked.table_pieces(arguments.table), sys.stdout.buffer)
        sys.stdout.flush()


def _network(tracked: Run, moved: Path | None) -> DynamicNetwork | None:
    try:
        return input_of(tracked, moved)
    except (InputError, OSError) as error:
        if moved:
            raise
        logging.getLogger(__name__).warning(f"Only the nodes are written, and no edges: {error}")
        return None

"""Track a generated network on 10 agents, check it against the batch solution, and write a report.

Among its 150 nodes one community splits and two merge, and there is a ring, a victim, a spammer,
a takeover and a silence.
"""

import io
import itertools
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from decentcomm.errors import InputError
from decentcomm.jobs.launch.environment import require_no_launcher

EXAMPLE = "decentcomm demo --out demo"

_TOPOLOGY, _AGENTS = "grid:2x5", 10


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="the run folder (default: a new decentcomm-demo)"
    )
    parser.add_argument("--simulate", action="store_true", help="all agents in one process, no MPI")


def run(arguments: Namespace) -> int:
    require_no_launcher("the demo starts its own ranks")
    from decentcomm.cli.check import check_folder
    from decentcomm.cli.main import main
    from decentcomm.data.synthetic.eventful import eventful_network
    from decentcomm.data.synthetic.writing import write_edges
    from decentcomm.jobs.launch.job import mpirun_command

    out = arguments.out or _unused_folder()
    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise InputError(f"{out} is not an empty folder; choose another --out")
    if not arguments.simulate:
        mpirun_command(_AGENTS)  # says what to install, before anything is written
    edges = out / "edges.parquet"
    write_edges(eventful_network(), edges)
    print(f"Wrote a network with changes and anomalies to {edges}. Tracking it.", file=sys.stderr)
    track = ["track", str(edges.absolute()), f"--out={out}", f"--topology={_TOPOLOGY}"]
    track += ["--copies=full"]  # on so few nodes that takes half the messages
    if status := main(track + ["--simulate"] * arguments.simulate):
        return status
    table = io.StringIO()
    status = check_folder(out, None, 1, table)
    (out / "check.csv").write_text(table.getvalue())
    return main(["report", str(out.absolute())]) or status


def _unused_folder() -> Path:
    names = (f"decentcomm-demo-{number}" for number in itertools.count(2))
    return next(p for p in map(Path, itertools.chain(["decentcomm-demo"], names)) if not p.exists())

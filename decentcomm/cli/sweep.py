"""Run a grid of consensus experiments on simulated agents, and write its tables and plots.

A spec is a TOML file. Its keys are options of `track`, and a list is an axis of the grid:

  topology = ["ring", "expander"]
  agents = 8
  link-loss = [0, 0.3]
  seed = [0, 1, 2]

  [input]
  generate = "paper"     # or file = "edges.csv"
  intervals = 2
"""

import logging
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from decentcomm.errors import InputError
from decentcomm.experiments.sweep.spec import load_spec, ready_specs
from decentcomm.jobs.launch.environment import require_one_process
from decentcomm.machine import usable_cores

EXAMPLE = "decentcomm sweep topologies --out sweep"

_SHOWN = 3


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "spec", metavar="SPEC", help=f"a TOML file, or one of: {', '.join(ready_specs())}"
    )
    parser.add_argument(
        "--out", type=Path, metavar="DIR", help="where to write (default: SPEC's name, plus -sweep)"
    )
    parser.add_argument("--resume", action="store_true", help="do only the runs that DIR lacks")
    parser.add_argument("--jobs", type=int, metavar="N", help="runs at once (default: all cores)")


def run(arguments: Namespace) -> int:
    require_one_process("a sweep simulates its agents and uses all cores")
    if arguments.jobs is not None and arguments.jobs < 1:
        raise InputError(f"--jobs must be 1 or more, not {arguments.jobs}")
    spec = load_spec(arguments.spec)
    folder = arguments.out or Path(f"{Path(arguments.spec).stem}-sweep")

    from decentcomm.experiments.sweep.records import RESULTS
    from decentcomm.experiments.sweep.runner import sweep

    results = sweep(spec, folder, jobs=arguments.jobs or usable_cores(), resume=arguments.resume)
    failed = {number: each.error for number, each in enumerate(results, 1) if each.error}
    for number in list(failed)[:_SHOWN]:
        logging.getLogger(__name__).warning(f"run {number} failed: {failed[number]}")
    short = sum(not each.converged for each in results)
    has_plots = len(failed) < len(results)
    print(
        f"Runs: {len(results) - len(failed) - short} converged, {short} stopped short, "
        f"{len(failed)} failed. See {folder / RESULTS}"
        + (" and the plots beside it." if has_plots else "."),
        file=sys.stderr,
    )
    return 0 if has_plots else 1

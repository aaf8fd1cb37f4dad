"""Compare a run with the centralized batch solver. Exits with 1 if they disagree.

Prints a CSV row for each interval:
  consensus_error  how far the agents' copies of V are from their mean
  relative_error   the paper's, against the batch solution continued from the agents' answer
  objective_error  of the cost that the agents reported
  own_start_error  against a batch solve from its own start, with the columns matched
  cost_gap         against that solve; negative where the agents found the lower cost
The problem has many local minima, so the last two inform, and the first three decide.
So do the product of the factors, and the communities, scores, flags and changes that follow.
"""

import sys
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from statistics import median
from typing import TextIO

from decentcomm.errors import InputError
from decentcomm.jobs.check import Limits, check_results, check_run, stages_of
from decentcomm.reference.compare import Comparison
from decentcomm.results.interval import Interval
from decentcomm.results.run import Run, load
from decentcomm.results.source import input_of

EXAMPLE = "decentcomm check run"

_COLUMNS = ("consensus_error", "relative_error", "objective_error", "own_start_error", "cost_gap")


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="a run folder")
    parser.add_argument("--input", type=Path, help="where the run's input is, if it has moved")
    parser.add_argument(
        "--every", type=int, default=1, metavar="K", help="check every Kth interval, up to the last"
    )


def run(arguments: Namespace) -> int:
    if arguments.every < 1:
        raise InputError(f"--every must be 1 or more, not {arguments.every}")
    return check_folder(arguments.folder, arguments.input, arguments.every, sys.stdout)


def check_folder(folder: Path, input: Path | None, every: int, table: TextIO) -> int:
    tracked = load(folder)
    if tracked.manifest.dropped:
        raise InputError(
            f"{folder} cannot be checked: its results rest on earlier intervals, which the "
            "tracker's keep= had dropped when it was saved"
        )
    checks, limits = _checks(tracked, input, every), Limits.for_tolerance(tracked.settings.tol)
    first = next(checks)  # so that a refusal comes before any output
    print("time", *_COLUMNS, "agrees", sep=",", file=table)
    found, failed = [], []
    for (interval, comparison), differences in chain([first], checks):
        found.append(comparison)
        if faults := limits.exceeded(comparison) + differences:
            failed.append(f"{interval.time}: {'; '.join(faults)}")
        numbers = (f"{getattr(comparison, name):.2e}" for name in _COLUMNS)
        print(interval.time, *numbers, str(not faults).lower(), sep=",", file=table, flush=True)
    lines = [f"Check passed: all {len(found)} checked intervals agree with the batch solution."]
    if failed:
        lines = [f"Check failed in {len(failed)} of {len(found)} intervals, first at {failed[0]}."]
    for name, limit in vars(limits).items():
        worst = max(getattr(each, name) for each in found)
        lines.append(f"{name.replace('_', ' ')} at most {worst:.1e} (limit {limit:.0e})")
    gap = median(each.cost_gap for each in found)
    lines.append(f"median cost gap to a batch solve from its own start {gap:+.1e}")
    print(*lines, sep="\n  ", file=sys.stderr)
    return 1 if failed else 0


def _checks(
    tracked: Run, input: Path | None, every: int
) -> Iterator[tuple[tuple[Interval, Comparison], list[str]]]:
    """For every `every`th interval, counted back from the last: its errors and differences."""
    for network, span in stages_of(tracked, lambda at: input_of(tracked, input, at)):
        if indices := span[(len(tracked) - 1 - span.start) % every :: every]:
            checks = check_run(tracked, network, indices), check_results(tracked, network, indices)
            yield from zip(*checks, strict=True)

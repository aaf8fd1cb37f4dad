"""Track the communities and anomalous nodes of an edge table, and write a run folder.

Under mpirun or srun each rank is one agent. Started plainly with --topology, this starts the
ranks itself. Started plainly without, it is one agent.
"""

import logging
import re
import shlex
import sys
from argparse import SUPPRESS, ArgumentParser, Namespace
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

from decentcomm.cli.arguments import add_settings, given_settings
from decentcomm.comm import mpi
from decentcomm.comm.topology.graph import default_topology, load_topology
from decentcomm.data.live.spool import is_pipe
from decentcomm.errors import InputError
from decentcomm.jobs.allocator import keep_freed_arrays
from decentcomm.jobs.launch.environment import require_one_process
from decentcomm.jobs.launch.job import Job, current_job
from decentcomm.jobs.launch.slurm import UnderSlurm
from decentcomm.jobs.launch.stopping import stop_notice, stop_on_signals
from decentcomm.jobs.launch.survival import OnThisHost, Plan
from decentcomm.jobs.request import Request

_log = logging.getLogger(__name__)

EXAMPLE = "mpirun -n 4 decentcomm track edges.csv --window 1d --out run"


def configure(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s input --out DIR [options]"
    add = parser.add_argument
    add(
        "input",
        type=Path,
        help="an edge table, a folder of snapshots or splits, a file for each agent such as "
        "'site-{agent}.csv', or with --follow, - for standard input",
    )
    add("--out", type=Path, required=True, metavar="DIR", help="the run folder")
    add("--topology", metavar="T", help="the agents' graph: a file, a name, or such as grid:2x5")
    add("--simulate", action="store_true", help="all agents in one process, no MPI")
    add("--resume", action="store_true", help="go on from where DIR ends")
    add("--follow", action="store_true", help="go on as the input grows, until stopped")
    add("--survive", action="store_true", help="go on when an agent is lost")
    add("--without", metavar="M", help="agents that are lost, such as 2 or 2,5, to go on without")
    add(
        "--timeout",
        type=float,
        default=mpi.DEFAULT_TIMEOUT,
        metavar="SECONDS",
        help="end the job when a neighbour is silent this long (default: %(default)g)",
    )
    add("--spooled", action="store_true", help=SUPPRESS)  # the launcher is copying the pipe
    add("--under-slurm", help=SUPPRESS)  # the number of tasks and their launcher
    add_settings(parser)


def run(arguments: Namespace) -> int:
    if arguments.simulate:
        require_one_process("--simulate runs all agents in one process")
    job = None if arguments.simulate or arguments.under_slurm else current_job()
    with job.guard() if job else nullcontext(), stop_on_signals(stop_notice(arguments.out)):
        return _track(arguments, job)


def plan_of(arguments: Namespace, words: list[str], ranks: int | None) -> tuple[Plan, Request]:
    """What to launch and what to track. With no `ranks`, the topology says how many."""
    settings, lost = given_settings(arguments), _parse_agents(arguments.without)
    if not arguments.timeout > 0:
        raise InputError(f"--timeout must be a positive number of seconds, not {arguments.timeout}")
    if (lost or arguments.survive) and (settings.lose_agent or settings.link_down):
        emulated = "--lose-agent" if settings.lose_agent else "--link-down"
        raise InputError(f"{emulated} is for experiments, and goes with no --survive or --without")
    given = load_topology(arguments.topology) if arguments.topology else None
    agents = given.size if given else (ranks or 1) + len(lost)
    if lost and (lost[-1] >= agents or len(lost) == agents):
        raise InputError(f"--without must name some but not all of the agents 0 to {agents - 1}")
    topology = given.without(lost) if given else default_topology(ranks or 1)
    topology.require_size(ranks or topology.size)
    out, follow = arguments.out, arguments.follow
    request = Request(
        arguments.input, out, settings, topology, arguments.resume, arguments.timeout, follow, lost
    )
    return Plan(words, out, agents, given, lost, arguments.survive, follow), request


def _parse_agents(text: str | None) -> tuple[int, ...]:
    if text is not None and not re.fullmatch(r" *\d{1,9} *(, *\d{1,9} *)*", text):
        raise InputError(f"--without must be agents' numbers, such as 2 or 2,5, not {text!r}")
    return tuple(sorted({int(each) for each in text.split(",")})) if text else ()


def spooling(plan: Plan, request: Request) -> Plan:
    """Starts to copy a piped input into the run folder, for the ranks that this process starts."""
    if not is_pipe(request.input):
        return plan
    from decentcomm.jobs.piping import start_spool

    start_spool(request)
    return replace(plan, words=[*plan.words, "--spooled"])


def _track(arguments: Namespace, job: Job | None) -> int:
    words = arguments.words[1:]
    if arguments.under_slurm:
        tasks, *launcher = shlex.split(arguments.under_slurm)
        words = [word for word in words if not word.startswith("--under-slurm=")]
        return UnderSlurm(spooling(*plan_of(arguments, words, int(tasks))), launcher).run()
    plan, request = plan_of(arguments, words, job.size if job else None)
    if not job and request.topology.size > 1 and not arguments.simulate:
        return OnThisHost(spooling(plan, request)).run()

    keep_freed_arrays()
    from decentcomm.jobs.piping import piped
    from decentcomm.jobs.recovery import track_through_losses
    from decentcomm.jobs.track import track

    request = piped(request, job, is_spooled=arguments.spooled)
    if job and plan.survive and mpi.tolerates_losses():
        summary = track_through_losses(request, job, plan.topology)
    else:
        if plan.survive:
            _log.warning(
                "--survive can do nothing here. Let `track --topology`, `cluster` or the Slurm "
                "script start the ranks, or use Open MPI 5's `mpirun --with-ft ulfm`"
            )
        summary = track(request, job)
    if summary:
        print(summary.text(request.out), file=sys.stderr)
    return 0

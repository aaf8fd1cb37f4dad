"""Run `decentcomm track` across the hosts of a host file, which are reached by ssh.

All that follows `--`, the input first, goes to `track` word for word.
"""

import shlex
import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from decentcomm.cli import track
from decentcomm.errors import InputError
from decentcomm.jobs.launch.cluster import AcrossHosts, Cluster, collect
from decentcomm.jobs.launch.environment import require_no_launcher
from decentcomm.jobs.launch.hosts import read_hosts
from decentcomm.jobs.launch.stopping import stop_on_signals

EXAMPLE = "decentcomm cluster --hostfile hosts -- edges.csv --window 1d --out run"


def configure(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s --hostfile FILE [options] -- INPUT --out DIR [options of track]"
    add = parser.add_argument
    add("track", nargs="*", metavar="INPUT ...", help="the arguments of track")
    add("--hostfile", type=Path, metavar="FILE", help="lines such as node1:4 or node1 slots=4")
    add("--dry-run", action="store_true", help="check the hosts and print the command, no more")
    add(
        "--scratch",
        type=Path,
        metavar="DIR",
        help="for hosts that share no files: a folder on each, to which its input is sent and "
        "from which its results are collected",
    )
    add("--collect", type=Path, metavar="DIR", help="only fetch the results that this run lacks")
    add("--python", default=sys.executable, metavar="PATH", help="the hosts' (default: this one)")
    add("--mpirun", metavar="COMMAND", help="the launcher and its flags (default: mpi4py's)")


def run(arguments: Namespace) -> int:
    require_no_launcher("cluster starts its own ranks")
    with stop_on_signals("stopped"):
        if arguments.collect:
            if arguments.track or arguments.dry_run:
                raise InputError("--collect goes with nothing else")
            collect(arguments.collect)
            return 0
        if not (arguments.hostfile and arguments.track):
            raise InputError("give --hostfile, and after -- the arguments of `decentcomm track`")
        if arguments.scratch and not arguments.scratch.is_absolute():
            raise InputError("--scratch must be an absolute path")
        hosts, mpirun = read_hosts(arguments.hostfile), _parse_mpirun(arguments.mpirun)
        given, words = _parse_track(arguments.track)
        plan, request = track.plan_of(given, words, hosts[-1].ranks.stop)
        path = Path(given.topology or "").expanduser()
        cluster = Cluster(
            hosts, arguments.python, mpirun, arguments.scratch, path if path.is_file() else None
        )
        launcher = AcrossHosts(cluster, plan, request)
        if arguments.dry_run:
            print(launcher.command())
            return 0
        launcher.plan = track.spooling(plan, request)
        return launcher.run()


def _parse_mpirun(command: str | None) -> list[str]:
    try:
        return shlex.split(command or "")
    except ValueError as error:
        raise InputError(f"--mpirun must be a command as a shell takes it: {error}") from None


def _parse_track(words: list[str]) -> tuple[Namespace, list[str]]:
    if words[0] == "track" and not Path("track").exists():
        words = words[1:]
    parser = ArgumentParser(prog="decentcomm track", allow_abbrev=False)
    track.configure(parser)
    given = parser.parse_args(words)
    if given.simulate or not given.timeout > 0:
        raise InputError("a job across hosts takes no --simulate, and a --timeout above 0")
    return given, words

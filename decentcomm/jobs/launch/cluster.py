"""Runs `decentcomm track` across the hosts of a host file, after checking each of them."""

import json
import shlex
import shutil
import subprocess
import sys
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from decentcomm.data.live.patterns import is_pattern, site_path
from decentcomm.data.live.spool import is_pipe
from decentcomm.errors import InputError
from decentcomm.jobs.driving.resume import stored_run
from decentcomm.jobs.launch.hosts import Host, last_line, numbered, passed_variables
from decentcomm.jobs.launch.mpirun import Ending, can_start, family_of, matching_mpirun
from decentcomm.jobs.launch.scratch import Scratch, stays_on_hosts
from decentcomm.jobs.launch.survival import Launcher, Plan
from decentcomm.jobs.request import Request
from decentcomm.store.inputs import effective_settings
from decentcomm.store.lock import lock_folder
from decentcomm.store.run_folder import RunFolder
from decentcomm.store.split import agent_file, is_split, read_manifest
from decentcomm.version import __version__
from decentcomm.wording import some

_PROBE_SECONDS = 120
_PROBE = """
import json, os, sys
import decentcomm, mpi4py
mpi4py.rc(initialize=False, finalize=False)
from mpi4py import MPI
missing = [path for path in sys.argv[1:] if not os.access(path, os.R_OK)]
print("\\nprobe", json.dumps([decentcomm.__version__, MPI.get_vendor(), missing]))
"""


@dataclass(frozen=True)
class Cluster:
    """Where a job runs. The fields are the options of `decentcomm cluster`."""

    hosts: list[Host]
    python: str
    mpirun: list[str]  # empty for the library's own
    scratch: Path | None
    topology_file: Path | None = None


def check_job(request: Request, is_sent: bool) -> None:
    """The checks that need no other host. With `is_sent`, the hosts get copies of our files."""
    agents = request.topology.size + len(request.lost)
    if is_split(request.input) and (wanted := read_manifest(request.input).agents) != agents:
        raise InputError(
            f"{request.input} was split for {wanted} agents, but the host file has {agents}"
        )
    if is_sent:
        if request.follow and not stays_on_hosts(request.input):
            raise InputError("with --scratch the hosts get copies, which --follow cannot see grow")
        for path in () if stays_on_hosts(request.input) else inputs_of(request, request.members):
            if not path.exists():
                raise InputError(f"{path} is not there")
        settings = effective_settings(request.input, request.settings)
        stored_run(RunFolder(request.out), settings, request.resume)


def inputs_of(request: Request, agents: Sequence[int]) -> list[Path]:
    if is_pattern(path := request.input):
        return [site_path(path, agent) for agent in agents]
    if is_split(path):
        return [path, path / "nodes.parquet", *(agent_file(path, agent) for agent in agents)]
    return [] if is_pipe(path) else [path]


def probe(host: Host, python: str, paths: list[Path]) -> tuple[str, list[str]]:
    """The host's MPI library, and what is wrong there."""
    variables = [f"{name}={value}" for name, value in passed_variables().items()]
    words = ["env", *variables, python, "-P", "-c", _PROBE, *(str(p.absolute()) for p in paths)]
    with host.start(words) as remote:
        try:
            answer, said = remote.communicate(timeout=_PROBE_SECONDS)
        except subprocess.TimeoutExpired:
            remote.kill()
            return "", [f"gave no answer in {_PROBE_SECONDS} s"]
    if remote.returncode == 255:
        return "", [f"does not answer to ssh without a password ({last_line(said)})"]
    if remote.returncode or b"\nprobe " not in answer:
        return "", [f"cannot load decentcomm and MPI in {python} ({last_line(said)})"]
    # A login may print a greeting first.
    version, (library, release), missing = json.loads(answer.rpartition(b"\nprobe ")[2])
    faults = [f"lacks {path}" for path in missing[:1]]
    if version != __version__:
        faults.append(f"has decentcomm {version}, not {__version__}")
    return f"{library} {'.'.join(map(str, release))}", faults


def check_hosts(cluster: Cluster, request: Request) -> str:
    """Names every fault at once. Returns the MPI library of the hosts."""

    def ask(host: Host) -> tuple[str, list[str]]:
        paths = inputs_of(request, [request.members[rank] for rank in host.ranks])
        if not cluster.scratch:
            paths += [Path(), *filter(None, [cluster.topology_file])]
        else:
            paths = [cluster.scratch, *paths * stays_on_hosts(request.input)]
        return probe(host, cluster.python, paths)

    with ThreadPoolExecutor(32) as pool:
        answers = list(pool.map(ask, cluster.hosts))
    first = next((library for library, _ in answers if library), "")
    lines = []
    for host, (library, faults) in zip(cluster.hosts, answers, strict=True):
        faults += [f"has {library}, not {first}"] if library not in ("", first) else []
        lines += [f"\n  {host.name} {fault}" for fault in faults]
    if lines:
        raise InputError("the hosts are not ready:" + "".join(lines))
    return first


def mpirun_words(
    given: list[str], library: str, hosts: list[Host], folder: str, timeout: float
) -> list[str]:
    """Places the ranks in the host file's order, on which split input and --resume rely."""
    vendor, _, release = library.rpartition(" ")
    mpirun = given or matching_mpirun(vendor)
    if not can_start(family := family_of(mpirun[0]), vendor):
        raise InputError(f"{mpirun[0]} is not the mpirun of {library}, which the hosts load")
    words = [*mpirun, "-n", str(hosts[-1].ranks.stop), "-wdir", folder]
    host_of_each_rank = ",".join(host.name for host in hosts for _ in host.ranks)
    if family == "Open MPI":
        words += _open_mpi_options(int(release.partition(".")[0]), timeout)
        return [*words, "--host", host_of_each_rank, "--map-by", "seq"]
    if ssh := shutil.which("ssh"):
        words += ["-launcher", "ssh", "-launcher-exec", ssh]
    if family == "Intel MPI":  # it ignores the counts in NAME:COUNT
        return [*words, "-hosts", host_of_each_rank, "-ppn", "1"]
    return [*words, "-hosts", ",".join(f"{host.name}:{len(host.ranks)}" for host in hosts)]


def _open_mpi_options(version: int, timeout: float) -> list[str]:
    # Without a short keep-alive, mpirun would wait for ever for a host that is cut off.
    pause = max(1, int(min(timeout, 3600) / 6))
    keep_alive = {"time": pause, "intvl": pause, "probes": 3}
    # Version 5 leaves launching to PRRTE, whose releases differ in the names of these settings.
    flag, agent, prefixes = "--mca", "rsh", ["oob_tcp"]
    if version >= 5:
        flag, agent, prefixes = "--prtemca", "ssh", ["oob_tcp", "prte"]
    words = [flag, f"plm_{agent}_no_tree_spawn", "1"]  # the hosts need no keys to each other
    for prefix in prefixes:
        for name, value in keep_alive.items():
            words += [flag, f"{prefix}_keepalive_{name}", str(value)]
    for name in passed_variables():
        words += ["-x", name]
    return words


class AcrossHosts(Launcher):
    """Checks the job and the hosts when it is made."""

    def __init__(self, cluster: Cluster, plan: Plan, request: Request) -> None:
        super().__init__(plan)
        self._cluster, self._request, self._out = cluster, request, RunFolder(request.out)
        if cluster.scratch and Path(plan.words[0]) != request.input:
            raise InputError("with --scratch, give the input first after --")
        check_job(request, is_sent=bool(cluster.scratch))
        self._library = check_hosts(cluster, request)
        print(f"{len(cluster.hosts)} hosts are ready, with {self._library}.", file=sys.stderr)

    def command(self) -> str:
        hosts = self._cluster.hosts
        mpirun, rank = self._commands(hosts, self._scratch(hosts, self._request.members), [])
        return shlex.join([*mpirun, *rank])

    def start(self, members: list[int], more: list[str]) -> Ending:
        hosts = self._hosts_of(members)
        if not (scratch := self._scratch(hosts, members)):
            return self._run(hosts, None, more)
        with lock_folder(self._out.path):
            if earlier := Scratch.left_by_last_job(self._out):
                earlier.collect()
                check_job(self._request, is_sent=True)
            scratch.send(self._cluster.topology_file)
            ending = self._run(hosts, scratch, more)
            if ending.status and self.plan.survive and (silent := self._silent(hosts)):
                print(f"{some(silent)} held part of this job's results.", file=sys.stderr)
                scratch.give_up(silent)
            else:
                scratch.collect()
                if self._out.has_results():
                    print(f"The hosts' results are now in {self._out.path}.", file=sys.stderr)
        return ending

    def unreachable(self, members: list[int]) -> list[int]:
        silent = self._silent(hosts := self._hosts_of(members))
        return [members[rank] for host in hosts if host.name in silent for rank in host.ranks]

    def _hosts_of(self, members: list[int]) -> list[Host]:
        """Each agent stays on its host, where its files may be."""
        names = (host.name for host in self._cluster.hosts for _ in host.ranks)
        name_of = dict(zip(self._request.members, names, strict=True))
        return numbered(Counter(name_of[agent] for agent in members))

    def _scratch(self, hosts: list[Host], members: list[int]) -> Scratch | None:
        parent, given = self._cluster.scratch, (hosts, self._request.input, self._out, members)
        return Scratch.under(parent, *given) if parent else None

    def _commands(
        self, hosts: list[Host], scratch: Scratch | None, more: list[str]
    ) -> tuple[list[str], list[str]]:
        cluster, words, folder = self._cluster, self.plan.words, str(Path.cwd())
        if scratch:  # the same job, on the copies
            words, folder = [scratch.input_there, *words[1:], "--out=run"], scratch.folder
            if cluster.topology_file:
                words.append(f"--topology=topology/{cluster.topology_file.name}")
        mpirun = mpirun_words(cluster.mpirun, self._library, hosts, folder, self._request.timeout)
        return mpirun, [
            cluster.python,
            "-P",
            "-m",
            "decentcomm",
            "track",
            *self.arguments(more, words),
        ]

    def _run(self, hosts: list[Host], scratch: Scratch | None, more: list[str]) -> Ending:
        with ExitStack() as stack:
            # A login ends when its host is lost, long before the agents' timeout.
            lookouts = [stack.enter_context(h.staying()) for h in hosts if self.plan.survive]
            return self.watch(*self._commands(hosts, scratch, more), lookouts=lookouts)

    @staticmethod
    def _silent(hosts: list[Host]) -> list[str]:
        with ThreadPoolExecutor(32) as pool:
            answers = list(pool.map(Host.answers, hosts))
        return [host.name for host, answer in zip(hosts, answers, strict=True) if not answer]


def collect(folder: Path) -> None:
    """Fetches the results that the last job into this run folder left on its hosts."""
    out = RunFolder(folder)
    if not (scratch := Scratch.left_by_last_job(out)):
        raise InputError(f"{out.path} has no hosts.json, so no host holds results that it lacks")
    with lock_folder(out.path):
        scratch.collect()

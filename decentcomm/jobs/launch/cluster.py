"""Runs `decentcomm track` across the hosts of a host file, after checking each of them."""

import json
import shlex
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

from decentcomm.comm.topology.graph import load_topology
from decentcomm.errors import InputError
from decentcomm.jobs.launch.hosts import Host, last_line, passed_variables
from decentcomm.jobs.launch.mpirun import (
    can_start,
    family_of,
    for_mpirun,
    matching_mpirun,
    run_mpirun,
)
from decentcomm.jobs.launch.scratch import Scratch
from decentcomm.jobs.launch.stopping import stop_notice
from decentcomm.jobs.resume import stored_run
from decentcomm.settings import Settings
from decentcomm.store.inputs import effective_settings
from decentcomm.store.lock import lock_folder
from decentcomm.store.run_folder import RunFolder
from decentcomm.store.split import agent_file, is_split, read_manifest
from decentcomm.version import __version__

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


@dataclass(frozen=True)
class Track:
    """The arguments of `decentcomm track` as typed, and those that matter here as parsed."""

    words: list[str]
    input: Path
    out: Path
    settings: Settings
    topology: str | None
    resume: bool
    timeout: float


def check_job(track: Track, hosts: list[Host], is_sent: bool) -> None:
    """The checks that need no other host. With `is_sent`, the hosts get copies of our files."""
    agents = hosts[-1].ranks.stop
    if track.topology:
        load_topology(track.topology).require_size(agents)
    if is_split(track.input) and (wanted := read_manifest(track.input)["agents"]) != agents:
        raise InputError(
            f"{track.input} was split for {wanted} agents, but the host file has {agents}"
        )
    if is_sent:
        for path in inputs_of(track, range(agents)):
            if not path.exists():
                raise InputError(f"{path} is not there")
        settings = effective_settings(track.input, track.settings)
        stored_run(RunFolder(track.out), settings, track.resume)


def inputs_of(track: Track, ranks: range) -> list[Path]:
    paths = [track.input, *filter(None, [topology_file(track)])]
    if is_split(track.input):
        paths += [track.input / "nodes.parquet", *(agent_file(track.input, m) for m in ranks)]
    return paths


def topology_file(track: Track) -> Path | None:
    path = Path(track.topology or "").expanduser()
    return path if path.is_file() else None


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


def check_hosts(cluster: Cluster, track: Track) -> str:
    """Names every fault at once. Returns the MPI library of the hosts."""

    def ask(host: Host) -> tuple[str, list[str]]:
        paths = [cluster.scratch] if cluster.scratch else [Path(), *inputs_of(track, host.ranks)]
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


def words_in_scratch(track: Track) -> list[str]:
    """The same job, on the copies. Of an option that is given twice, the last counts."""
    if Path(track.words[0]) != track.input:
        raise InputError("with --scratch, give the input first after --")
    copy = f"input/{track.input.resolve().name}"
    path = topology_file(track)
    topology = [f"--topology=topology/{path.name}"] if path else []
    return [copy, *track.words[1:], "--out=run", *topology]


def launch(cluster: Cluster, track: Track, dry_run: bool) -> int:
    """Checks the job and the hosts, runs the job, and returns its exit status."""
    hosts = cluster.hosts
    check_job(track, hosts, is_sent=bool(cluster.scratch))
    library, out = check_hosts(cluster, track), RunFolder(track.out)
    scratch = Scratch.under(cluster.scratch, hosts, track.input, out) if cluster.scratch else None
    folder = scratch.folder if scratch else str(Path.cwd())
    command = mpirun_words(cluster.mpirun, library, hosts, folder, track.timeout)
    command += [cluster.python, "-P", "-m", "decentcomm", "track"]
    command += for_mpirun(words_in_scratch(track) if scratch else track.words)
    print(f"{len(hosts)} hosts are ready, with {library}.", file=sys.stderr)
    if dry_run:
        print(shlex.join(command))
        return 0
    if not scratch:
        return run_mpirun(command, stop_notice(track.out))

    with lock_folder(out.path):
        if earlier := Scratch.left_by_last_job(out):
            earlier.collect()
            check_job(track, hosts, is_sent=True)
        scratch.send(topology_file(track))
        status = run_mpirun(command, stop_notice(track.out))
        scratch.collect()
    if out.has_results():
        print(f"The hosts' results are now in {out.path}.", file=sys.stderr)
    return status


def collect(folder: Path) -> None:
    """Fetches the results that the last job into this run folder left on its hosts."""
    out = RunFolder(folder)
    if not (scratch := Scratch.left_by_last_job(out)):
        raise InputError(f"{out.path} has no hosts.json, so no host holds results that it lacks")
    with lock_folder(out.path):
        scratch.collect()

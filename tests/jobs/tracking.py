"""Small inputs for `track`, ways to start it, and ways to compare what it wrote."""

import os
import shutil
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import psutil
import pytest

import decentcomm
from decentcomm.cli.main import main
from decentcomm.comm import mpi
from decentcomm.data.synthetic.networks import block_model
from decentcomm.jobs.track import track as track_request
from decentcomm.store.parts import header_of
from decentcomm.store.run_folder import RunFolder

DECENTCOMM = [sys.executable, "-m", "decentcomm"]
OPEN_MPI = shutil.which("mpirun.openmpi")
MPICH = shutil.which("mpiexec.hydra", path=Path(sys.executable).parent)
OPEN_MPIRUN = [OPEN_MPI, "--allow-run-as-root", "--oversubscribe", "--bind-to", "none"]
OPEN_MPI_LIBRARY = {"MPI4PY_LIBMPI": "libmpi.so.40"}
needs_both = pytest.mark.skipif(not (OPEN_MPI and MPICH), reason="needs Open MPI and mpich's wheel")


class Watched:
    """A communicator that notes what is asked of it and of its copies."""

    def __init__(self, comm, calls):
        self._comm, self._calls = comm, calls

    def Idup(self):
        copy, request = self._comm.Idup()
        return Watched(copy, self._calls), request

    def __getattr__(self, name):
        def call(*arguments):
            self._calls.append((name, arguments))
            return getattr(self._comm, name)(*arguments)

        return call


def write_network(path, intervals=5, upto=None):
    """Three blocks of 16 nodes, of which the last 8 join in interval 4."""
    snapshots = block_model(48, 3, edges=500, intervals=intervals, moving=0.03).snapshots
    lines = ["time,source,target,weight"]
    for when, snapshot in enumerate(snapshots[:upto], 1):
        edges = snapshot.tocoo()
        rows = zip(edges.row, edges.col, edges.data, strict=True)
        lines += [f"{when},n{i},n{j},{w}" for i, j, w in rows if when > 3 or max(i, j) < 40]
    path.write_text("\n".join(lines) + "\n")
    return path


def write_sites(edges, sites):
    """Deals the file's rows by their sources' numbers. Returns the pattern of the new files."""
    header, *rows = edges.read_text().splitlines()
    for site in range(sites):
        own = [row for row in rows if int(row.split(",")[1][1:]) % sites == site]
        edges.with_name(f"site-{site}.csv").write_text("\n".join([header, *own]) + "\n")
    return edges.with_name("site-{agent}.csv")


def track_words(edges, out, *options):
    return ["track", str(edges), "--out", str(out), "--communities", "3", *options]


def track(edges, out, *options, agents=3):
    """In this process. Returns the exit status."""
    return main(track_words(edges, out, "--simulate", "--topology", f"path:{agents}", *options))


def results(out):
    """Every stored bit of every interval file, but for the time that it took."""
    folder, found = RunFolder(out), {}
    for agent in folder.agents():
        for index in folder.indices(*agent):
            part = folder.part(index, *agent)
            header = header_of(part)
            del header["metrics"]["seconds"]
            with np.load(part.path) as arrays:
                found[index, *agent] = {k: v.tobytes() for k, v in arrays.items()}
            found[index, *agent]["header"] = header
    assert found, f"{out} has no results"
    return found


def simulated_results(request, job):
    """Those of the same request in the simulator. Rank 0 works them out for all the ranks."""
    found = None
    if job.rank == 0:
        track_request(replace(request, out=request.out.with_name("simulated")), None)
        found = results(request.out.with_name("simulated"))
    mpi.finish(job.comm.Ibarrier())  # which leaves the cores to rank 0
    return job.comm.bcast(found)


def communities(out):
    """For each interval, the groups of names, whatever their labels."""
    run = decentcomm.load(out)
    names = np.array(run.nodes)
    return [
        {frozenset(names[each.community == label]) for label in set(each.community) - {-1}}
        for each in run
    ]


def files(out):
    """What must not change when a command is refused."""
    paths = (path for path in Path(out).rglob("*") if path.is_file())
    return {path: (path.stat().st_mtime_ns, path.read_bytes()) for path in paths}


def run(*command, seconds=58, **variables):
    """A whole process. The limit is there for a job that hangs."""
    environment = os.environ | variables | {"MPIEXEC_TIMEOUT": str(seconds - 3)}
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=seconds)


def start(*command, **variables):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "stdin": subprocess.DEVNULL}
    return psutil.Popen(command, env=os.environ | variables, text=True, **pipes)


def wait_for(path, pattern, process, pause=0.01):
    """Until a file is there. Fails if the process ends first."""
    deadline = time.monotonic() + 150
    while not any(path.glob(pattern)):
        assert process.poll() is None, process.communicate()[0]
        assert time.monotonic() < deadline
        time.sleep(pause)


def ranks_of(process):
    family = process.children(recursive=True)
    return [each for each in family if each.cmdline()[:1] == [sys.executable]]


def rank_process(job, rank):
    names = "PMI_RANK", "OMPI_COMM_WORLD_RANK", "SLURM_PROCID"
    return next(each for each in ranks_of(job) if str(rank) in map(each.environ().get, names))


def have_ended(processes, seconds=10):
    deadline = time.monotonic() + seconds
    while any(map(_is_alive, processes)):
        if time.monotonic() > deadline:
            return False
        time.sleep(0.02)
    return True


def _is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False

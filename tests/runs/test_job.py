"""Whole jobs, each started under its own mpirun."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from decentcomm.runs.job import mpirun_command, start_ranks

SCRIPT = str(Path(__file__).with_name("job_script.py"))
OPEN_MPI = shutil.which("mpirun.openmpi")
MPICH = shutil.which("mpiexec.hydra", path=Path(sys.executable).parent)
OPEN_MPIRUN = [OPEN_MPI, "--allow-run-as-root", "--oversubscribe", "-n", "3"]
OPEN_MPI_LIBRARY = {"MPI4PY_LIBMPI": "libmpi.so.40"}
needs_both = pytest.mark.skipif(not (OPEN_MPI and MPICH), reason="needs Open MPI and mpich's wheel")


def run(*command, **variables):
    """The limit is under the 60 s that the script's busy ranks would take if left alone."""
    environment = os.environ | variables | {"MPIEXEC_TIMEOUT": "40"}
    return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=45)


def run_job(fault):
    return run(*mpirun_command(3), sys.executable, SCRIPT, fault)


def test_a_sound_job_logs_once():
    done = run_job("none")
    assert (done.returncode, done.stdout, done.stderr) == (0, "[3.0] [0, 1, 4] 3\n", "started\n")


@pytest.mark.parametrize(
    ("fault", "status", "cause"),
    [
        ("one-input", 2, "edges.csv, line 7: corrupt"),
        ("all-input", 2, "edges.csv, line 7: corrupt"),
        ("runaway", 1, "ran away"),
        ("differ", 2, "differ in their settings"),
        ("silent", 1, f"agent 2 on {os.uname().nodename} has been silent for 2 s"),
        ("deadlock", 1, "all waiting for each other"),
    ],
)
def test_a_failure_ends_all_ranks_and_is_said_once(fault, status, cause):
    done = run_job(fault)
    assert done.returncode == status
    assert done.stderr.count("decentcomm: ") == done.stderr.count(cause) == 1
    assert "Traceback" not in done.stderr


def test_a_bug_shows_one_traceback_and_its_agent():
    done = run_job("bug")
    assert done.returncode == 1
    assert done.stderr.count("Traceback") == done.stderr.count("KeyError: 'oops'") == 1
    assert "agent 1 failed" in done.stderr


def test_a_killed_rank_ends_the_job():
    done = run_job("killed")
    assert done.returncode != 0
    assert (done.stdout + done.stderr).count("signal 9") == 1


@needs_both
def test_open_mpi_ends_a_failed_job_alike():
    done = run(*OPEN_MPIRUN, sys.executable, SCRIPT, "all-input", **OPEN_MPI_LIBRARY)
    assert done.returncode == 2
    assert done.stderr.count("line 7: corrupt") == 1


@needs_both
@pytest.mark.parametrize(
    ("mpirun", "variables", "mend"),
    [
        (OPEN_MPIRUN, {}, str(Path(sys.executable).parent)),
        ([MPICH, "-n", "3"], OPEN_MPI_LIBRARY, ""),
    ],
    ids=["mpich-under-open-mpi", "open-mpi-under-mpich"],
)
def test_the_mpirun_of_another_mpi_is_refused_once(mpirun, variables, mend):
    done = run(*mpirun, sys.executable, SCRIPT, "none", **variables)
    assert done.returncode == 2
    assert done.stderr.count("would run alone") == 1
    assert f"Use {mend or Path(OPEN_MPI).parent}" in done.stderr
    assert "started" not in done.stderr


def test_srun_without_mpi_support_is_refused():
    done = run(sys.executable, SCRIPT, "none", SLURM_STEP_NUM_TASKS="3", SLURM_PROCID="0")
    assert done.returncode == 2
    assert "srun --mpi=" in done.stderr


def test_without_an_mpi_library_only_ranks_are_refused():
    program = """
from decentcomm.network.simulator import simulate
from decentcomm.network.sums import totals
from decentcomm.network.topology import default_topology
from decentcomm.runs.job import current_job, start_ranks
print(current_job(), simulate(default_topology(2), lambda links: totals(links, 1)))
start_ranks(2, ["--version"])
"""
    done = run(sys.executable, "-c", program, MPI4PY_LIBMPI="/absent/libmpi.so")
    assert done.stdout == "None [[2.0], [2.0]]\n"
    assert "pip install mpich" in done.stderr.splitlines()[-1]


def test_start_ranks_runs_the_command_and_returns_its_status(capfd):
    assert start_ranks(2, ["--version"]) == 0
    assert capfd.readouterr().out.count("decentcomm ") == 2
    assert start_ranks(2, ["no-such-command"]) == 2


@pytest.mark.parametrize(
    ("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143), (signal.SIGKILL, -9)]
)
def test_started_ranks_end_with_their_parent(tmp_path, number, status):
    # The ranks run a stand-in for the package, which only waits.
    (tmp_path / "decentcomm.py").write_text("import time; print('up', flush=True); time.sleep(60)")
    program = f"""
import os, signal, sys
from decentcomm.runs.job import start_ranks
signal.signal(signal.SIGINT, signal.default_int_handler)
os.environ["PYTHONPATH"] = {str(tmp_path)!r}
sys.exit(start_ranks(2, []))
"""
    with subprocess.Popen([sys.executable, "-P", "-c", program], stdout=subprocess.PIPE) as parent:
        parent.stdout.read(len("up\nup\n"))
        family = psutil.Process(parent.pid).children(recursive=True)
        parent.send_signal(number)
        assert parent.wait(30) == status
    assert len(family) >= 3
    _, left = psutil.wait_procs(family, timeout=10)
    assert all(process.status() == psutil.STATUS_ZOMBIE for process in left)

"""Whole jobs, each started under its own mpirun."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from decentcomm.jobs.launch.job import mpirun_command
from decentcomm.jobs.launch.mpirun import for_mpirun
from decentcomm.jobs.launch.survival import OnThisHost, Plan
from tests.jobs.tracking import MPICH, OPEN_MPI_LIBRARY, OPEN_MPIRUN, have_ended, needs_both, run

SCRIPT = str(Path(__file__).with_name("job_script.py"))


def run_job(fault):
    return run(*mpirun_command(3), sys.executable, SCRIPT, fault)


def test_a_sound_job_logs_once():
    done = run_job("none")
    assert (done.returncode, done.stdout, done.stderr) == (0, "[3.0] [0, 1, 4] 3\n", "started\n")


@pytest.mark.parametrize(
    ("fault", "status", "cause"),
    [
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


@needs_both
def test_open_mpi_ends_a_failed_job_alike():
    done = run(*OPEN_MPIRUN, "-n", "3", sys.executable, SCRIPT, "all-input", **OPEN_MPI_LIBRARY)
    assert done.returncode == 2
    assert done.stderr.count("line 7: corrupt") == 1


def test_srun_without_mpi_support_is_refused():
    done = run(sys.executable, SCRIPT, "none", SLURM_STEP_NUM_TASKS="3", SLURM_PROCID="0")
    assert done.returncode == 2
    assert "srun --mpi=" in done.stderr


@pytest.mark.skipif(not MPICH, reason="needs mpich's wheel")
def test_ranks_join_when_hydra_gives_them_a_port():
    done = run(MPICH, "-pmi-port", "-n", "3", sys.executable, SCRIPT, "none")
    assert (done.returncode, done.stdout) == (0, "[3.0] [0, 1, 4] 3\n")


@pytest.mark.parametrize(
    "variables", [{"PALS_RANKID": "0"}, {"PMI_ID": "0", "MPI_LOCALNRANKS": "3"}], ids=str
)
def test_a_rank_that_is_alone_in_a_job_of_unknown_size_is_refused(variables):
    done = run(sys.executable, SCRIPT, "none", **variables)
    assert (done.returncode, "each rank would run alone" in done.stderr) == (2, True)


def test_links_may_be_dropped_after_mpi_has_ended():
    program = """
from decentcomm.comm import mpi
links = mpi.MpiLinks(mpi.world(), mpi.Topology(1, (), "single"))
mpi.load_mpi().Finalize()
del links
"""
    done = run(sys.executable, "-c", program)
    assert (done.returncode, done.stderr) == (0, "")


def test_started_ranks_run_the_command_and_give_its_status(capfd):
    assert OnThisHost(Plan(["--help"], Path("run"), 2, None)).run() == 0
    assert capfd.readouterr().out.count("usage: decentcomm track") == 1
    assert OnThisHost(Plan(["--header", "perhaps"], Path("run"), 2, None)).run() == 2
    assert capfd.readouterr().err.count("invalid choice") == 1


def test_no_lone_colon_reaches_mpirun():
    assert for_mpirun([":", "--separator", ":", "a:b"]) == ["./:", "--separator=:", "a:b"]


@pytest.mark.parametrize(("number", "status"), [(signal.SIGTERM, 143), (signal.SIGKILL, -9)])
def test_started_ranks_end_with_their_parent(tmp_path, number, status):
    # The ranks run a stand-in for the package, which only waits.
    (tmp_path / "decentcomm.py").write_text("import time; print('up', flush=True); time.sleep(60)")
    program = f"""
import os, signal, sys
from decentcomm.jobs.launch.survival import OnThisHost, Plan
signal.signal(signal.SIGINT, signal.default_int_handler)
os.environ["PYTHONPATH"] = {str(tmp_path)!r}
sys.exit(OnThisHost(Plan([], "run", 2, None)).run())
"""
    command = [sys.executable, "-P", "-c", program]
    with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=tmp_path) as parent:
        parent.stdout.read(len("up\nup\n"))
        family = psutil.Process(parent.pid).children(recursive=True)
        parent.send_signal(number)
        assert parent.wait(30) == status
    assert len(family) >= 3
    assert have_ended(family)

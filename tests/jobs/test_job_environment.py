import os
import subprocess
import sys
from types import SimpleNamespace

import pytest

from decentcomm.jobs.launch import environment as module
from decentcomm.jobs.launch.environment import (
    Launch,
    current_launch,
    preset_threads,
    threads_per_rank,
)

HYDRA = {"PMI_RANK": "5", "PMI_SIZE": "8", "MPI_LOCALNRANKS": "4"}
OPEN_MPI = {
    "OMPI_COMM_WORLD_RANK": "5",
    "OMPI_COMM_WORLD_SIZE": "8",
    "OMPI_COMM_WORLD_LOCAL_SIZE": "4",
}
SBATCH = {"SLURM_PROCID": "0", "SLURM_NTASKS": "8", "SLURM_TASKS_PER_NODE": "3(x2),2"}
SRUN = SBATCH | {
    "SLURM_PROCID": "7",
    "SLURM_NODEID": "2",
    "SLURM_STEP_NUM_TASKS": "8",
    "SLURM_STEP_TASKS_PER_NODE": "3(x2),2",
}
PTY = {"SLURM_PTY_PORT": "4000"}


@pytest.fixture
def environment(monkeypatch):
    variables = {}
    monkeypatch.setattr(os, "environ", variables)
    monkeypatch.setattr(os, "isatty", lambda _: False)
    monkeypatch.setattr(module, "usable_cores", lambda process=0: 16)
    return variables


@pytest.mark.parametrize(
    ("variables", "launch"),
    [
        ({}, None),
        (SBATCH, None),
        (SBATCH | {"SLURM_STEP_NUM_TASKS": "1"}, None),
        (SRUN | PTY, Launch("Slurm", 7, 8, 2)),
        (SRUN | PTY | {"SLURM_PROCID": "0"}, Launch("Slurm", 0, 8, 2)),
        (SRUN, Launch("Slurm", 7, 8, 2)),
        (SRUN | {"PMI_RANK": "7", "PMI_SIZE": "8"}, Launch("Slurm", 7, 8, 2)),
        (SRUN | HYDRA, Launch("MPICH", 5, 8, 4)),
        (SBATCH | OPEN_MPI, Launch("Open MPI", 5, 8, 4)),
        ({"PMI_PORT": "a:1", "PMI_ID": "5", "MPI_LOCALNRANKS": "4"}, Launch("MPICH", 5, 0, 4)),
        ({"PMI_PORT": "a:1", "PMI_ID": "5"}, Launch("another MPI", 5, 0, 0)),
        ({"PALS_RANKID": "5", "PALS_LOCAL_SIZE": "4"}, Launch("PALS", 5, 0, 4)),
        ({"ALPS_APP_PE": "0"}, Launch("ALPS", 0, 0, 0)),
        (SBATCH | {"PMIX_RANK": "0"}, Launch("PMIx", 0, 0, 0)),
        (SRUN | {"PMIX_RANK": "7"}, Launch("Slurm", 7, 8, 2)),
        (SBATCH | {"SLURM_STEP_NUM_TASKS": "1", "PMIX_RANK": "0"}, None),
        (SBATCH | {"SLURM_STEP_NUM_TASKS": "1", "PALS_RANKID": "5"}, Launch("PALS", 5, 0, 0)),
    ],
)
def test_ranks_are_told_from_shells(environment, variables, launch):
    environment.update(variables)
    assert current_launch() == launch


@pytest.mark.parametrize(("rank", "launch"), [("0", None), ("7", Launch("Slurm", 7, 8, 2))])
def test_a_terminal_tells_the_shell_where_slurms_task_is_hidden(
    environment, monkeypatch, rank, launch
):
    environment.update(SRUN | PTY, SLURM_PROCID=rank, PMI_RANK=rank, PMI_SIZE="8")
    monkeypatch.setattr(os, "isatty", lambda _: True)
    assert current_launch() == launch


@pytest.mark.parametrize(
    ("variables", "ranks", "threads"),
    [
        ({}, 1, 16),
        ({}, 5, 3),
        ({}, 32, 1),
        ({"OMP_NUM_THREADS": "6,2"}, 32, 6),
        (SRUN | {"SLURM_CPUS_PER_TASK": "16"}, 2, 16),
    ],
)
def test_threads_share_the_cores(environment, variables, ranks, threads):
    environment.update(variables)
    assert threads_per_rank(ranks) == threads


@pytest.mark.parametrize(
    ("variables", "pinned_to", "threads"),
    [
        (HYDRA, 4, 4),
        (OPEN_MPI, 8, 4),
        (OPEN_MPI, 1, 1),
        (SRUN | {"SLURM_CPUS_ON_NODE": "16"}, 4, 4),
    ],
)
def test_pinned_ranks_keep_their_share(environment, monkeypatch, variables, pinned_to, threads):
    environment.update(variables)
    monkeypatch.setattr(module, "launcher_process", lambda: SimpleNamespace(pid=1))
    monkeypatch.setattr(module, "usable_cores", lambda process=0: 16 if process else pinned_to)
    assert threads_per_rank(4) == threads


def test_the_launcher_is_found_behind_a_script():
    program = f"import {module.__name__} as e; print(e.launcher_process().pid)"
    script = ["sh", "-c", '"$@"; true', "sh", sys.executable, "-c", program]
    assert int(subprocess.check_output(script, env=os.environ | OPEN_MPI)) == os.getpid()


@pytest.mark.parametrize(
    ("step", "shell", "command", "launcher"),
    [
        ("7.0", "bash --norc -ic", "", None),
        ("7.0", "bash --norc -ic", "PMIX_NAMESPACE=prterun@1", "PMIx"),
        ("7.0", "bash -c", "", "Slurm"),
        ("7.batch", "setsid -w bash -c", "", None),
        ("7.0", "setsid -w bash -c", "", "Slurm"),
    ],
    ids=["typed", "typed-launcher", "task-on-a-terminal", "batch-script", "task"],
)
def test_task_0_is_told_from_a_shell_with_the_same_variables(
    tmp_path, step, shell, command, launcher
):
    """All inherit the variables of `srun --pty --mpi=pmix -n 8 bash`. bash plays slurmstepd."""
    variables = SRUN | PTY | {"SLURM_PROCID": "0", "PMIX_RANK": "0", "PMIX_NAMESPACE": "slurm"}
    program = f"import {module.__name__} as e; print(getattr(e.current_launch(), 'launcher', None))"
    task = f'export SLURM_TASK_PID=$$; {command} "$0" -c "$1" >"$2"; true'
    words = [*shell.split(), task, sys.executable, program, str(tmp_path / "said")]
    terminal, its_end = os.openpty()
    subprocess.run(
        ["setsid", "--ctty", "bash", "-c", '"$@"; true', f"slurmstepd: [{step}]", *words],
        env=os.environ | variables,
        stdin=its_end,
        stderr=its_end,
        timeout=30,
    )
    os.close(terminal)
    os.close(its_end)
    assert (tmp_path / "said").read_text() == f"{launcher}\n"


def test_preset_leaves_plain_runs_and_the_users_choices_alone(environment):
    preset_threads()
    assert "OMP_NUM_THREADS" not in environment
    environment.update(HYDRA, MKL_NUM_THREADS="7")
    preset_threads()
    assert (environment["OPENBLAS_NUM_THREADS"], environment["MKL_NUM_THREADS"]) == ("4", "7")


@pytest.mark.parametrize(
    "program",
    [
        "from decentcomm.jobs.launch.environment import *; preset_threads(); import numpy",
        "from decentcomm.jobs.launch.environment import threads_per_rank\n"
        "from decentcomm.model.threads import limit_threads; limit_threads(threads_per_rank(4096))",
    ],
)
def test_a_crowded_rank_computes_on_one_thread(program):
    unset = {name: value for name, value in os.environ.items() if not name.endswith("_THREADS")}
    report = """
import pyarrow, threadpoolctl
print({pyarrow.cpu_count(), *(pool["num_threads"] for pool in threadpoolctl.threadpool_info())})
"""
    environment = unset | HYDRA | {"MPI_LOCALNRANKS": "4096"}
    output = subprocess.check_output([sys.executable, "-c", program + report], env=environment)
    assert output == b"{1}\n"

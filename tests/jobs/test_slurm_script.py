"""launch/slurm.sbatch with a stand-in for srun. tests/cluster/ runs it under a real Slurm."""

import os
import sys
from pathlib import Path

import pytest

from tests.jobs.tracking import OPEN_MPI_LIBRARY, needs_both, run

SCRIPT = Path(__file__).parents[2] / "launch" / "slurm.sbatch"
KEPT = Path(__file__).parent / "kept" / "slurm-0.1.0.sbatch"  # as released; never edit it


@pytest.fixture
def dry_run(tmp_path):
    (tmp_path / "srun").write_text("#!/bin/sh\n")
    (tmp_path / "srun").chmod(0o755)
    job = {"SLURM_JOB_ID": "1", "SLURM_JOB_NUM_NODES": "2"}
    job |= {"PATH": f"{tmp_path}:{os.environ['PATH']}", "PYTHON": sys.executable}

    def command_of(script, **variables):
        done = run("bash", script, "--dry-run", "edges.csv", "--out", "run", **job, **variables)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return command_of


@pytest.mark.parametrize(("given", "used"), [("none", "pmi2"), ("pmix", "pmix")])
def test_slurms_own_none_is_not_the_users_choice_of_plugin(dry_run, given, used):
    assert dry_run(SCRIPT, SLURM_MPI_TYPE=given).startswith(f"'srun' '--mpi={used}' ")


@pytest.mark.parametrize(
    ("library", "word"),
    [({}, "'srun'"), pytest.param(OPEN_MPI_LIBRARY, "'--oversubscribe'", marks=needs_both)],
    ids=["MPICH", "Open MPI"],
)
def test_a_users_copy_of_the_first_release_still_runs(dry_run, library, word):
    command = dry_run(KEPT, **library)
    assert word in command.split()
    assert command == dry_run(SCRIPT, **library)

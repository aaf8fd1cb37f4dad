"""Stand-ins for the launchers of Open MPI 5 and Intel MPI. tests/cluster/ runs the real ones."""

import signal
import sys

import pytest

from decentcomm.jobs.launch.mpirun import find_mpirun
from tests.jobs.tracking import have_ended, run, start

PARENT = """
import sys
from decentcomm.jobs.launch import mpirun
mpirun._SECONDS_TO_END = 1
sys.exit(mpirun.watch_mpirun(["sh", "-c", sys.argv[1]], "go on thus").status)
"""


@pytest.mark.parametrize(
    "launcher",
    ["echo up; exec sleep 60", "(echo up; sleep 60); true", "trap '' TERM; echo up; sleep 60"],
    ids=["silent", "script", "deaf"],
)
def test_a_stopped_launcher_leaves_one_line_and_no_ranks(launcher):
    with start(sys.executable, "-c", PARENT, launcher) as parent:
        assert parent.stdout.readline() == "up\n"
        family = parent.children(recursive=True)
        parent.send_signal(signal.SIGTERM)
        said = parent.communicate(timeout=30)[0]
    assert (parent.returncode, said) == (143, "decentcomm: go on thus\n")
    assert have_ended(family)


@pytest.mark.parametrize(
    "launcher",
    [
        "echo PRTE has lost communication with a remote daemon. >&2",
        "echo decentcomm: agent 1 has been silent >&2; sleep 600",
    ],
    ids=["exits-with-0", "waits-for-ever"],
)
def test_a_job_that_lost_a_host_ends_in_failure(launcher):
    done = run(sys.executable, "-c", PARENT, launcher)
    assert (done.returncode, len(done.stderr.splitlines())) == (1, 1)


def test_intels_program_is_preferred_to_its_script(tmp_path, monkeypatch):
    for name in ("mpirun", "mpiexec"):
        (tmp_path / name).write_text("#!/bin/sh\necho 'Intel(R) MPI Library'")
        (tmp_path / name).chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    assert find_mpirun("Intel MPI") == str(tmp_path / "mpiexec")


def test_a_stopped_rank_prints_past_a_launcher_that_drops_its_output():
    rank = """
from decentcomm.jobs.launch.failure import Stopped, end_job
class Killed:
    Get_rank = Iprobe = lambda *_, **__: 0
    def Get_size(self):  # as the election begins
        import os; os.kill(os.getpid(), 9)
end_job(Killed(), Stopped("go on thus", 15))
"""
    launcher = 'PRTE_LAUNCHED=1 PMIX_RANK=0 "$0" -c "$1" 2>/dev/null; true'
    done = run("bash", "-c", launcher, sys.executable, rank)
    assert done.stderr.startswith("decentcomm: go on thus\n")

"""launch/slurm.sbatch under a one-node Slurm of its own, in a network namespace."""

import json
import os
import shlex
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

from tests.cluster.libraries import LIBRARIES, WHEEL
from tests.cluster.namespaces import HEAD, network_of, wait_until
from tests.jobs.tracking import DECENTCOMM, communities, results, track, track_words, write_network

pytestmark = pytest.mark.timeout(600)

SCRIPT = Path(__file__).parents[2] / "launch" / "slurm.sbatch"
CONFIG = """
ClusterName=test
SlurmctldHost=head
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName=head CPUs=8
PartitionName=all Nodes=head Default=YES
"""
# slurmd wants to be told a kind of cgroup, though with this configuration it uses none.
SERVE = """set -e
mkdir state spool
echo CgroupPlugin=cgroup/v1 > cgroup.conf
mungekey --create --keyfile munge.key
munged --force --key-file "$PWD/munge.key" --socket "$PWD/munge.socket" \
    --pid-file "$PWD/munge.pid" --log-file "$PWD/munge.log" --seed-file "$PWD/munge.seed"
slurmctld -D &
exec slurmd -D
"""


@pytest.fixture(scope="module")
def sbatch(tmp_path_factory):
    folder = tmp_path_factory.mktemp("slurm")
    (folder / "slurm.conf").write_text(CONFIG.format(folder=folder))
    environment = os.environ | {"SLURM_CONF": str(folder / "slurm.conf"), "PYTHON": sys.executable}

    def submit(*words, **variables):
        log = folder / "job.log"
        command = network.on(HEAD, "sbatch", "--wait", "--ntasks=3", "-o", log, SCRIPT, *words)
        done = subprocess.run(command, cwd=folder, env=environment | variables, timeout=300)
        print(said := log.read_text())
        return done.returncode, said

    def type_in_shell(line):
        """Into `srun --pty bash`, which is task 0 of three."""
        command = network.on(HEAD, "srun", "--pty", "--mpi=none", "--ntasks=3", "bash", "--norc")
        terminal, its_end = os.openpty()
        with subprocess.Popen(command, stdin=its_end, stdout=its_end, **options) as shell:
            os.close(its_end)
            os.write(terminal, f"{line}; exit\n".encode())
            with suppress(OSError):  # the terminal closes with the shell
                while shown := os.read(terminal, 4096):
                    print(shown.decode(errors="replace"), end="")
        os.close(terminal)
        return shell.returncode

    submit.type_in_shell, submit.processes = type_in_shell, lambda: network.processes(HEAD)
    with (folder / "slurm.log").open("w") as log, network_of(folder, ()) as network:
        options = {"cwd": folder, "env": environment}
        server = subprocess.Popen(network.on(HEAD, "sh", "-c", SERVE), stderr=log, **options)
        wait_until(network.on(HEAD, "sh", "-c", "sinfo | grep -w idle"), **options)
        yield submit
    server.wait()


@pytest.fixture
def words(tmp_path):
    edges = write_network(tmp_path / "my edges.csv")
    return track_words(edges, tmp_path / "it's a $run; *", "--topology", "path:3")[1:]


@pytest.mark.parametrize("library", LIBRARIES.values(), ids=LIBRARIES)
def test_a_batch_job_gives_the_simulators_result(sbatch, words, tmp_path, library):
    assert sbatch(*words, **library)[0] == 0
    assert track(words[0], tmp_path / "simulated") == 0
    assert results(words[2]) == results(tmp_path / "simulated")


@pytest.mark.parametrize("library", LIBRARIES.values(), ids=LIBRARIES)
def test_a_batch_job_survives_a_killed_task(sbatch, tmp_path, library):
    edges, out = write_network(tmp_path / "edges.csv", 30), tmp_path / "run"
    words = track_words(edges, out, "--topology", "ring:3", "--survive")[1:]
    with ThreadPoolExecutor(1) as pool:
        job = pool.submit(sbatch, *words, **library)
        while not (any(out.glob("*/interval-000002.npz")) or job.done()):
            time.sleep(0.01)
        for process in map(psutil.Process, sbatch.processes()):
            ranks = map(process.environ().get, ("OMPI_COMM_WORLD_RANK", "PMI_RANK"))
            if process.cmdline()[:1] == [sys.executable] and "1" in ranks:
                process.kill()
        assert job.result()[0] == 0
    assert json.loads((out / "run.json").read_text())["topologies"][-1]["lost"] == [1]
    assert track(edges, tmp_path / "whole") == 0
    assert communities(out) == communities(tmp_path / "whole")


def test_a_dry_run_prints_the_command_and_faults_are_refused(sbatch, words):
    status, said = sbatch("--dry-run", *words)
    assert (status, said.startswith("'srun' ")) == (0, WHEEL != "Open MPI")
    status, said = sbatch(*words, "--topology=ring:4")
    assert (status, "has 4 agents, but the job has 3" in said) == (2, True)
    status, said = sbatch("absent.csv", *words[1:])
    assert (status, "head lacks absent.csv" in said) == (2, True)
    assert not Path(words[2]).exists()


@pytest.mark.parametrize(
    ("line", "status", "agents"),
    [
        ("{track}", 0, 1),
        ("sbatch --wait --ntasks=3 --wrap {quoted}", 0, 1),
        ("sbatch --wait --ntasks=3 {script} {words}", 0, 3),
        ("srun --overlap --mpi=none --ntasks=3 {track}", 2, 0),
    ],
    ids=["plain", "plain-in-a-batch", "batch-job", "tasks-that-cannot-join"],
)
def test_what_is_started_from_an_interactive_shell(sbatch, tmp_path, line, status, agents):
    words = track_words(write_network(tmp_path / "edges.csv"), tmp_path / "run")
    track = shlex.join([*DECENTCOMM, *words])
    line = line.format(
        track=track, quoted=shlex.quote(track), script=SCRIPT, words=shlex.join(words[1:])
    )
    assert sbatch.type_in_shell(line) == status
    assert len(list(tmp_path.glob("run/agent-*"))) == agents

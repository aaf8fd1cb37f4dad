"""`decentcomm cluster` with stand-ins for ssh and mpirun. tests/cluster/ runs it on real hosts."""

import json
import os
import shlex
import shutil
import sys
from contextlib import chdir
from pathlib import Path

import pytest

import decentcomm
from decentcomm.cli.main import main
from decentcomm.jobs.launch import survival
from decentcomm.jobs.launch.hosts import Host, read_hosts
from decentcomm.jobs.launch.mpirun import Ending
from decentcomm.jobs.launch.scratch import Scratch
from decentcomm.store.run_folder import RunFolder
from tests.jobs.tracking import files, results, run, track, write_network

SCRIPT = Path(__file__).parents[2] / "launch" / "cluster.py"
# Runs the command here, but in the host's own corner of the scratch folder.
SSH = """#!/bin/sh
while [ "${1#-}" != "$1" ]; do shift; done
[ ! -e "$HOSTS/$1.down" ] || { echo "No route to host" >&2; exit 255; }
mkdir -p "$HOSTS/$1/scratch"
echo "Welcome to $1" >&2
HOST=$1 exec sh -c "$(printf %s "$2" | sed "s|$HOSTS/scratch|$HOSTS/$1/scratch|g")"
"""
# Answers the probe as the host's name says.
PYTHON = """#!/bin/sh
case $HOST in
    old) echo; echo 'probe ["0.0.1", ["MPICH", [4, 2, 0]], []]' ;;
    other) echo; echo 'probe ["{version}", ["Open MPI", [4, 1, 4]], []]' ;;
    five) echo; echo 'probe ["{version}", ["Open MPI", [5, 0, 11]], []]' ;;
    bare) echo "No module named decentcomm" >&2; exit 1 ;;
    *) echo; echo 'probe ["{version}", ["MPICH", [4, 2, 0]], []]' ;;
esac
"""


@pytest.fixture(autouse=True)
def stand_ins(monkeypatch, tmp_path):
    programs = {"ssh": SSH, "python": PYTHON.replace("{version}", decentcomm.__version__)}
    programs |= {"hydra": "#!/bin/sh\necho HYDRA", "orte": "#!/bin/sh\necho Open MPI"}
    programs |= {"intel": "#!/bin/sh\necho 'Intel(R) MPI Library for Linux* OS'"}
    (tmp_path / "bin").mkdir()
    for name, text in programs.items():
        (tmp_path / "bin" / name).write_text(text)
        (tmp_path / "bin" / name).chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path / 'bin'}:{os.environ['PATH']}")
    monkeypatch.setenv("HOSTS", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    write_network(tmp_path / "edges.csv", 2)


@pytest.fixture
def launch(tmp_path):
    def launch_on(hosts, options, *words):
        Path("hostfile").write_text(hosts.replace(",", "\n"))
        usual = ["--hostfile=hostfile", "--mpirun=hydra", f"--python={tmp_path}/bin/python"]
        return main(["cluster", *usual, *options.split(), "--", *words])

    return launch_on


def test_host_files_of_both_mpis_are_read():
    text = "\ufeff# rack 1\r\na:2\r\n\r\nme@b.org slots=3 max_slots=8  # big\r\nc\r\nc\r\n"
    Path("hostfile").write_text(text)
    hosts = [(host.name, host.ranks) for host in read_hosts(Path("hostfile"))]
    assert hosts == [("a", range(2)), ("me@b.org", range(2, 5)), ("c", range(5, 7))]


@pytest.mark.parametrize(
    ("hosts", "words", "cause"),
    [
        ("a,b:0", "", "hostfile, line 2"),
        ("-v", "", "hostfile, line 1"),
        ("a b", "", "hostfile, line 1"),
        ("# none", "", "names no host"),
        ("a:2,b", "--topology ring:4", "has 4 agents, but the job has 3"),
        ("a,b", "--forgetting 2", "--forgetting must be"),
        ("other", "", "hydra is not the mpirun of Open MPI 4.1.4"),
    ],
)
def test_a_job_that_cannot_run_is_refused(launch, capsys, hosts, words, cause):
    assert launch(hosts, "", "edges.csv", "--out", "run", *words.split()) == 2
    assert cause in capsys.readouterr().err
    assert not Path("run").exists()


def test_an_mpirun_that_is_no_command_is_refused(launch, capsys):
    assert launch("a", "--mpirun='hydra", "edges.csv", "--out", "run") == 2
    assert "--mpirun must be a command" in capsys.readouterr().err


def test_the_script_forwards_to_the_command():
    done = run(sys.executable, SCRIPT, "--collect", "run")
    assert (done.returncode, "run has no hosts.json" in done.stderr) == (2, True)


def test_the_script_takes_every_option_of_the_first_release(tmp_path):
    Path("hostfile").write_text("a:2\nb")
    python = str(tmp_path / "bin" / "python")
    options = ["--hostfile", "hostfile", "--scratch", str(tmp_path / "scratch"), "--dry-run"]
    options += ["--python", python, "--mpirun", "hydra -iface eth1"]
    done = run(sys.executable, SCRIPT, *options, "--", "track", "edges.csv", "--out", "run")
    assert done.stdout.startswith(f"hydra -iface eth1 -n 3 -wdir {tmp_path}/scratch/"), done.stderr
    assert f" {python} -P -m decentcomm track input/edges.csv " in done.stdout


def test_all_faults_of_the_hosts_are_named_at_once(launch, capsys):
    Path("gone.down").touch()
    assert launch("a,gone,old,other,bare", "", "edges.csv", "--out", "run") == 2
    gone, old, other, bare = capsys.readouterr().err.splitlines()[1:]
    assert gone == "  gone does not answer to ssh without a password (No route to host)"
    assert old.startswith("  old has decentcomm 0.0.1")
    assert other == "  other has Open MPI 4.1.4, not MPICH 4.2.0"
    assert bare.endswith("(No module named decentcomm)")


def test_the_real_probe_finds_a_missing_input(launch, capsys):
    assert launch("a", f"--python={sys.executable}", "it's $gone.csv", "--out", "run") == 2
    assert capsys.readouterr().err.splitlines()[1:] == [f"  a lacks {Path.cwd()}/it's $gone.csv"]


@pytest.mark.parametrize(
    ("hosts", "mpirun", "places"),
    [
        ("b:2,a", "hydra", "-hosts b:2,a:1"),
        ("other:3", "orte", "--host other,other,other"),
        ("other:3", "orte", "--mca oob_tcp_keepalive_time 100"),
        ("five:3", "orte", "--prtemca oob_tcp_keepalive_time 100"),
        ("five:3", "orte", "--prtemca prte_keepalive_time 100"),
        ("b:2,a", "intel", "-hosts b,b,a -ppn 1"),
    ],
)
def test_a_dry_run_prints_a_command_that_a_shell_reads_back(launch, capsys, hosts, mpirun, places):
    words = ["edges.csv", "--out", "it's a $run; *", "--source", ""]
    assert launch(hosts, f"--dry-run --mpirun={mpirun}", *words) == 0
    said = capsys.readouterr().out
    assert said.startswith(f"{mpirun} -n 3 ")
    assert places in said
    assert shlex.split(said)[-6:] == ["track", *words]
    assert not Path(words[2]).exists()


@pytest.fixture
def on_hosts(launch, monkeypatch, tmp_path):
    """Runs a job with --scratch, in which the simulator stands for the ranks."""
    sent = {}

    def run_job(hosts, source, then=lambda: None):
        def watch_mpirun(command, if_stopped, **options):
            name, joint = Path(command[command.index("-wdir") + 1]).name, tmp_path / "joint"
            folders = [tmp_path / host / "scratch" / name for host in hosts.split(",")]
            for host, folder in zip(hosts.split(","), folders, strict=True):
                sent[host] = {str(path.relative_to(folder)) for path in files(folder)}
                shutil.copytree(folder, joint / name, dirs_exist_ok=True)
            with chdir(joint / name):
                status = main([*command[command.index("track") :], "--simulate"])
            for folder in folders:
                shutil.rmtree(folder / "run")
                shutil.copytree(joint / name / "run", folder / "run")
            then()
            return Ending(status)

        monkeypatch.setattr(survival, "watch_mpirun", watch_mpirun)
        options = f"--communities 3 --algorithm tree --topology path:{len(hosts.split(','))}"
        words = [source, "--out", "run", "--resume", *options.split()]
        return launch(hosts, f"--scratch={tmp_path}/scratch", *words)

    run_job.sent = sent
    return run_job


def test_each_host_is_sent_only_its_own_rows_and_results(on_hosts, tmp_path):
    assert main(["split", "edges.csv", "--agents", "3", "--out", "parts"]) == 0
    assert on_hosts("a,b,c", "parts") == 0
    common = {"input/parts/split.json", "input/parts/nodes.parquet"}
    assert on_hosts.sent["b"] == {*common, "input/parts/agent-1.parquet"}
    assert track("parts", "whole", "--algorithm", "tree") == 0
    assert results("run") == results("whole")
    assert RunFolder("run").read_manifest().input == str(Path("parts").resolve())

    assert on_hosts("c,a", str(write_network(tmp_path / "more.csv", 3))) == 0
    folders = {name.split("/")[1] for name in on_hosts.sent["c"] if name.endswith(".npz")}
    assert folders == {"agent-0000-of-0003", "agent-0002-of-0003"}
    assert len(decentcomm.load("run")) == 3
    assert not list(tmp_path.glob("?/scratch/*"))


def test_results_wait_on_the_hosts_until_all_answer(on_hosts, capsys):
    assert on_hosts("a,b", "edges.csv", then=Path("b.down").touch) == 1
    assert "could not collect from b (No route to host)" in capsys.readouterr().err
    assert not RunFolder("run").has_results()
    assert list(json.loads(Path("run/hosts.json").read_text())["hosts"]) == ["a", "b"]
    assert on_hosts("a,c", "edges.csv") == 1
    assert track("edges.csv", "run", "--resume") == 2
    assert "still on other hosts" in capsys.readouterr().err

    Path("b.down").unlink()
    assert main(["cluster", "--collect", "run"]) == 0
    assert len(decentcomm.load("run")) == 2
    assert main(["cluster", "--collect", "run"]) == 2


def test_carried_rows_follow_their_nodes_to_another_host(tmp_path):
    assert track("edges.csv", "run", "--algorithm", "inexact") == 0
    RunFolder("run").cut_back(2, 3, 1)
    hosts = [Host("a", range(1)), Host("b", range(1, 2))]
    Scratch.under(tmp_path / "scratch", hosts, Path("edges.csv"), RunFolder("run"), [0, 1, 2]).send(
        None
    )
    sent = {(path.parent.name[9], path.stem[-1]) for path in Path("b").rglob("*.npz")}
    assert sent == {("1", "0"), ("1", "1"), ("0", "0"), ("2", "0")}

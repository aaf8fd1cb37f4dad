import resource
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest

import decentcomm
from decentcomm.cli.main import main
from decentcomm.comm import mpi
from decentcomm.comm.simulator import simulate
from decentcomm.comm.topology.graph import load_topology
from decentcomm.jobs.driving import handover
from decentcomm.jobs.driving.driver import dealt
from decentcomm.jobs.driving.resume import stored_run
from decentcomm.jobs.driving.storing import StoringAgent
from decentcomm.jobs.intake.dealing import deal_rows
from decentcomm.jobs.intake.opened import OpenedInput
from decentcomm.jobs.request import Request
from decentcomm.settings import Settings
from decentcomm.store import lock
from decentcomm.store.inputs import read_network
from decentcomm.store.run_folder import RunFolder, Stage
from tests.groups import planted_groups
from tests.jobs.tracking import files, results, start, track, track_words, write_network


@pytest.fixture(scope="module")
def edges(tmp_path_factory):
    return write_network(tmp_path_factory.mktemp("input") / "edges.csv")


@pytest.fixture(scope="module")
def whole(edges):
    assert track(edges, edges.with_name("whole")) == 0
    return edges.with_name("whole")


@pytest.fixture
def out(whole, tmp_path):
    return shutil.copytree(whole, tmp_path / "run")


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(handover, "_NODES_AT_ONCE", 16)


def crash(out, *lengths):
    """Leaves each agent that many intervals."""
    for rank, length in enumerate(lengths):
        RunFolder(out).cut_back(rank, len(lengths), length)


def assert_close(out, whole, tolerance=5e-3):
    for found, wanted in zip(decentcomm.load(out), decentcomm.load(whole), strict=True):
        fits = [(each.U + each.O) @ each.V.T for each in (found, wanted)]
        assert np.linalg.norm(fits[0] - fits[1]) <= tolerance * np.linalg.norm(fits[1])
        np.testing.assert_array_equal(found.community, wanted.community)


@pytest.mark.parametrize(
    "options",
    [
        "--algorithm admm",
        "--algorithm tree --communities auto",
        "--algorithm inexact",
        "--communities 10",
        "--slots 2 --bipartite",
        "--paper",
        "--link-loss 0.2 --quantize-bits 8 --precision float32 --tol 1e-2",
        "--algorithm tree --model edges --bipartite",
    ],
)
def test_a_resumed_run_has_the_bits_of_an_uninterrupted_one(edges, tmp_path, options):
    assert track(edges, tmp_path, *options.split()) == 0
    wanted = results(tmp_path)
    crash(tmp_path, 4, 3, 4)
    kept = files(tmp_path / "agent-0001-of-0003")
    assert track(edges, tmp_path, "--resume", *options.split()) == 0
    assert results(tmp_path) == wanted
    assert kept.items() <= files(tmp_path).items()


@pytest.mark.parametrize("kind", ["--undirected", "--bipartite"])
def test_the_choice_of_memory_goes_on_as_it_would_have(tmp_path, kind):
    edges, lines = tmp_path / "edges.csv", ["time,source,target"]
    for when, A in enumerate(planted_groups(300, 3, [10] * 8, 0.2, 0.3).snapshots):
        lines += [f"{when},{i},{j}" for i, j in zip(*A.nonzero(), strict=True)]
    edges.write_text("\n".join(lines))
    assert track(edges, tmp_path / "whole", kind) == 0
    wanted = decentcomm.load(tmp_path / "whole")
    assert min(each.metrics["forgetting"] for each in wanted[:5]) < 0.9
    crash(shutil.copytree(tmp_path / "whole", tmp_path / "run"), 5, 5, 5)
    assert track(edges, tmp_path / "run", kind, "--resume", agents=4) == 0
    found = decentcomm.load(tmp_path / "run")
    assert found.table("metrics")["forgetting"] == wanted.table("metrics")["forgetting"]
    assert_close(tmp_path / "run", tmp_path / "whole")


@pytest.mark.mpi
@pytest.mark.parametrize("algorithm", ["admm", "tree", "inexact"])
def test_ranks_resume_with_the_same_bits(tmp_path, algorithm):
    """Each rank has a folder of its own, as on hosts that share nothing."""
    comm = mpi.world()
    words = track_words(write_network(tmp_path / "e.csv"), tmp_path, "--algorithm", algorithm)
    assert main(words) == 0
    wanted = results(tmp_path)
    RunFolder(tmp_path).cut_back(comm.rank, comm.size, 3 + comm.rank % 2)
    assert main([*words, "--resume"]) == 0
    assert results(tmp_path) == wanted


@pytest.mark.parametrize("algorithm", ["tree", "inexact"])
def test_appended_intervals_and_nodes_give_one_agent_the_same_bits(edges, tmp_path, algorithm):
    run = partial(track, agents=1)
    early, options = write_network(tmp_path / "early.csv", upto=3), ("--algorithm", algorithm)
    assert run(early, tmp_path / "nightly", "--resume", *options) == 0
    assert len(decentcomm.load(tmp_path / "nightly").nodes) == 40
    assert run(edges, tmp_path / "nightly", "--resume", "--skip-bad-rows", *options) == 0
    assert run(edges, tmp_path / "whole", *options) == 0
    assert results(tmp_path / "nightly") == results(tmp_path / "whole")
    assert len(decentcomm.load(tmp_path / "nightly").nodes) == 48


@pytest.mark.parametrize("algorithm", ["admm", "inexact"])
def test_a_run_goes_on_with_other_numbers_of_agents(edges, whole, tmp_path, algorithm):
    out, options = tmp_path / "run", ("--resume", "--algorithm", algorithm)
    for upto, agents in [(1, 3), (2, 3), (3, 1), (4, 4), (5, 2)]:
        early = write_network(tmp_path / "early.csv", upto=upto)
        assert track(early, out, *options, agents=agents) == 0
    stages = RunFolder(out).read_manifest().stages
    assert [(each.first, each.topology.size) for each in stages] == [(0, 3), (2, 1), (3, 4), (4, 2)]
    if algorithm != "admm":
        whole = tmp_path / "whole"
        assert track(edges, whole, *options) == 0
    assert_close(out, whole)


def test_a_finished_run_is_left_as_it_is(edges, out, capsys):
    before = files(out)
    assert track(edges, out, "--resume", agents=2) == 0
    assert "up to date" in capsys.readouterr().err
    assert files(out) == before


@pytest.mark.parametrize(
    ("upto", "old", "new", "options", "cause"),
    [
        (5, "", "", "", "already holds a run"),
        (5, "", "", "--resume --forgetting 0.5", "--forgetting was auto, now 0.5"),
        (5, "", "", "--resume --undirected", "--undirected was not given, now given"),
        (2, "", "", "--resume", "has 3 intervals, but the input now has 2"),
        (5, "\n2,", "\n1,", "--resume", "interval 1 (time 1) is not what"),
        (5, "\n4,", "\n3,", "--resume", "interval 3 (time 3) is not what"),
        (5, "\n1,n0,", "\n1,N0,", "--resume", "interval 1 (time 1) is not what"),
    ],
)
def test_a_refusal_changes_nothing(out, tmp_path, capsys, upto, old, new, options, cause):
    edges = write_network(tmp_path / "edges.csv", upto=upto)
    edges.write_text(edges.read_text().replace(old, new, 1))
    crash(out, 3, 4, 4)
    before = files(out)
    assert track(edges, out, *options.split()) == 2
    assert cause in capsys.readouterr().err
    assert files(out) == before


@pytest.mark.parametrize(
    ("index", "damage"),
    [
        (4, lambda data: data[: len(data) // 2]),
        (4, lambda data: b""),
        (4, lambda data: data[:1000] + bytes(1000) + data[2000:]),
        (3, lambda data: data[:-1]),
    ],
    ids=["halved", "empty", "zeroed", "earlier"],
)
def test_a_damaged_checkpoint_is_tracked_again(edges, whole, out, index, damage):
    path = RunFolder(out).part(index, 1, 3).path
    path.write_bytes(damage(path.read_bytes()))
    path.with_name(f".{path.name}.0.partial").write_bytes(b"PK")
    (out / ".run.json.0.partial").write_bytes(b"{")
    assert track(edges, out, "--resume") == 0
    assert results(out) == results(whole)
    assert not list(out.rglob("*.partial"))


def test_intervals_past_a_gap_are_not_given_up_for_other_data(out, tmp_path):
    RunFolder(out).part(1, 0, 3).path.unlink()
    before = files(out)
    assert track(write_network(tmp_path / "early.csv", upto=3), out, "--resume") == 2
    assert files(out) == before


@pytest.mark.parametrize("room", [100, 3000], ids=["for-the-manifest", "for-an-interval"])
def test_a_full_disk_loses_nothing(edges, tmp_path, capsys, room):
    out, options = tmp_path / "run", ("--resume", "--algorithm", "tree")
    assert track(write_network(tmp_path / "early.csv", upto=3), out, *options) == 0
    before = results(out)
    limits, write = resource.getrlimit(resource.RLIMIT_FSIZE), RunFolder.write_manifest

    def fill_the_disk(*arguments):
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
        write(*arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(RunFolder, "write_manifest", fill_the_disk)
        patch.setattr("logging.Logger.disabled", True, raising=False)
        try:
            status = track(edges, out, *options)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    said = capsys.readouterr().err.splitlines()[-1]
    assert (status, "could not write" in said, "--resume" in said) == (1, True, True)
    assert results(out) == before
    assert len(decentcomm.load(out)) == 3
    assert not list(out.rglob("*.partial"))
    assert track(edges, out, *options) == 0
    assert len(decentcomm.load(out)) == 5


@pytest.mark.parametrize("place", ["0, 1", "7, 9"], ids=["a-job", "a-rank-of-a-larger-job"])
def test_a_folder_takes_one_job_at_a_time(edges, out, monkeypatch, capsys, place):
    monkeypatch.setattr(lock, "_PATIENCE_SECONDS", 0)
    crash(out, 4, 4, 5)
    before = files(out)
    program = f"""
import pathlib, time
from decentcomm.store.lock import lock_folder
with lock_folder(pathlib.Path({str(out)!r}), {place}):
    print(flush=True)
    time.sleep(60)
"""
    with start(sys.executable, "-c", program) as other:
        other.stdout.readline()
        status = track(edges, out, "--resume")
        other.kill()
    assert (status, files(out)) == (2, before)
    assert "another job is writing" in capsys.readouterr().err
    assert track(edges, out, "--resume") == 0


def resume_apart(edges, hosts):
    """Simulates agents that each see only their own folder."""
    settings, topology = Settings(communities=3), load_topology(f"path:{len(hosts)}")
    network = read_network(edges, settings)
    owners = deal_rows(network, topology.size, settings, topology)

    def agent(links):
        folder = RunFolder(hosts[links.rank])
        folder.path.mkdir(exist_ok=True)
        request = Request(edges, folder.path, settings, topology, resume=True)
        stored = stored_run(folder, settings, True)
        intake = OpenedInput(network, dealt(owners, [links.rank]))
        return StoringAgent(request, intake, folder, stored, writer)(links)

    with ThreadPoolExecutor(1) as writer:
        simulate(topology, agent)


def scatter(out):
    hosts = [out.with_name(f"host-{rank}") for rank in range(3)]
    for rank, host in enumerate(hosts):
        shutil.copytree(out, host, ignore=shutil.ignore_patterns(f"agent-000[!{rank}]-*"))
    return hosts


def gathered(hosts):
    return {key: part for host in hosts for key, part in results(host).items()}


def test_a_crash_before_a_host_had_its_manifest(edges, whole, out):
    crash(out, 0, 0, 0)
    hosts = scatter(out)
    shutil.rmtree(hosts[2])
    resume_apart(edges, hosts)
    assert gathered(hosts) == results(whole)


def test_a_crash_that_left_the_hosts_with_the_manifests_of_two_jobs(edges, whole, out):
    crash(out, 4, 4, 4)
    hosts = scatter(out)
    first = RunFolder(hosts[0])
    changed = first.read_manifest().continued(Stage(4, load_topology("ring:5")))
    first.write_manifest(changed, *first.read_names())
    resume_apart(edges, hosts)
    assert gathered(hosts) == results(whole)


@pytest.mark.parametrize("order", [(1, 0, 2), (0, 1), (0, 1, 3)])
def test_hosts_that_lack_their_files_are_refused(edges, out, tmp_path, order):
    crash(out, 1, 1, 1)
    hosts = [*scatter(out), tmp_path / "new-host"]
    before = files(tmp_path)
    with pytest.raises(decentcomm.InputError, match="same hosts in the same order"):
        resume_apart(edges, [hosts[each] for each in order])
    assert files(tmp_path) == before


@pytest.mark.parametrize("later", ["2024-01-02 18:00", "2024-01-02 18:00:00.25", "2024-01-03"])
def test_an_appended_time_may_be_finer_than_those_before(tmp_path, later):
    edges, times = tmp_path / "edges.csv", ["2024-01-01", "2024-01-02", later]
    for count, out in ((2, "nightly"), (3, "nightly"), (3, "whole")):
        rows = (f"{time},{i},{(i + 1) % 9}\n" for time in times[:count] for i in range(9))
        edges.write_text("time,source,target\n" + "".join(rows))
        assert track(edges, tmp_path / out, "--resume", agents=1) == 0
    nightly, whole = (
        decentcomm.load(tmp_path / out).table("nodes") for out in ("nightly", "whole")
    )
    assert nightly == whole
    edges.write_text(edges.read_text().replace("2024-01-01", "2024-01-01 06:00"))
    assert track(edges, tmp_path / "nightly", "--resume", agents=1) == 2

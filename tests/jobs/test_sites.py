"""`track` with a file for each agent."""

import json

import pytest

import decentcomm
from decentcomm.cli.main import main
from decentcomm.comm.topology.graph import load_topology
from decentcomm.jobs.launch.job import current_job
from decentcomm.jobs.request import Request
from decentcomm.jobs.track import track as track_on
from decentcomm.report.drawn_edges import find_input
from decentcomm.settings import Settings
from decentcomm.store.run_folder import RunFolder
from tests.jobs.tracking import (
    communities,
    files,
    results,
    simulated_results,
    track,
    write_network,
    write_sites,
)


@pytest.fixture
def edges(tmp_path):
    return write_network(tmp_path / "edges.csv")


def test_four_sites_give_the_communities_of_the_joined_file(edges, tmp_path):
    sites, out = write_sites(edges, 4), tmp_path / "run"
    assert track(sites, out, agents=4) == track(edges, tmp_path / "joined") == 0
    assert communities(out) == communities(tmp_path / "joined")
    run = decentcomm.load(out)
    for site, outcome in enumerate(run[-1].record.outcomes):
        assert {int(run.nodes[row][1:]) % 4 for row in outcome.rows} == {site}
    assert main(["check", str(out)]) == main(["report", str(out)]) == 0
    assert find_input(run).nodes == run.nodes


def test_sites_resume_with_new_rows_but_not_with_changed_ones(edges, tmp_path, capsys):
    out, whole = tmp_path / "run", tmp_path / "whole"
    assert track(write_sites(write_network(edges, upto=3), 3), out) == 0
    sites = write_sites(write_network(edges), 3)
    assert track(sites, out, "--resume") == track(sites, whole) == 0
    assert results(out) == results(whole)
    (path := tmp_path / "site-2.csv").write_text(path.read_text() + "2,n2,n3,7\n")
    before = files(out)
    assert (track(sites, out, "--resume"), files(out)) == (2, before)
    assert "interval 2 (time 2) is not what" in capsys.readouterr().err


def test_no_file_is_passed_over_and_each_agent_needs_its_own(edges, tmp_path, capsys):
    sites = write_sites(edges, 3)
    assert track(sites, tmp_path / "two", agents=2) == track(edges, tmp_path / "joined") == 0
    assert communities(tmp_path / "two") == communities(tmp_path / "joined")
    assert track(sites, tmp_path / "four", agents=4) == 2
    assert f"agent 3 finds no {tmp_path}/site-3.csv" in capsys.readouterr().err


@pytest.mark.parametrize("kind", ["sites", "split"])
@pytest.mark.parametrize("is_readable", [True, False])
def test_a_lost_agents_file_is_taken_over_or_missing(edges, tmp_path, capsys, kind, is_readable):
    given, own, out = write_sites(edges, 3), tmp_path / "site-0.csv", tmp_path / "run"
    if kind == "split":
        given, own = tmp_path / "parts", tmp_path / "parts" / "agent-0.parquet"
        main(["split", str(edges), "--agents", "3", "--partition", "random", "--out", str(given)])
    assert track(given, out) == 0
    wanted = communities(out)
    RunFolder(out).cut_back(1, 3, 2)
    hidden = own if is_readable else own.rename(tmp_path / "hidden")
    assert track(given, out, "--resume", "--without", "0") == 0
    assert ("The rows of agent 0 are missing" in capsys.readouterr().err) != is_readable
    stage = json.loads((out / "run.json").read_text())["topologies"][-1]
    assert (stage["first"], stage["lost"], stage["missing"]) == (2, [0], [0] * (not is_readable))
    assert [each.metrics["agents"] for each in decentcomm.load(out)] == [3, 3, 2, 2, 2]
    assert communities(out)[: 5 if is_readable else 2] == wanted[: 5 if is_readable else 2]
    assert list(map(len, communities(out))) == [3] * 5
    assert main(["report", str(out)]) == 0
    hidden.rename(own)
    assert main(["check", str(out)]) == 0


@pytest.mark.mpi
@pytest.mark.parametrize("loss", [None, "0@3"])
def test_ranks_with_their_own_files_give_the_simulators_bits(tmp_path, loss):
    job = current_job()
    sites, out = write_sites(write_network(tmp_path / "e.csv"), job.size), tmp_path / "run"
    settings, topology = Settings(communities=3, lose_agent=loss), load_topology(f"ring:{job.size}")
    request = Request(sites, out, settings, topology)
    wanted = simulated_results(request, job)
    for site in {*range(job.size)} - {job.rank}:
        (tmp_path / f"site-{site}.csv").unlink()
    track_on(request, job)
    assert all(wanted[key] == part for key, part in results(out).items())

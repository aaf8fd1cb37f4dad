"""`track --follow`, as whole processes. tests/data/live has the reading."""

import signal
import subprocess
from types import SimpleNamespace

import decentcomm
from decentcomm.cli.main import main
from decentcomm.data.live import network as live
from tests.jobs.tracking import (
    DECENTCOMM,
    communities,
    files,
    have_ended,
    ranks_of,
    start,
    track,
    track_words,
    wait_for,
    write_network,
    write_sites,
)


def by_interval(edges):
    header, *rows = edges.read_text().splitlines(keepends=True)
    return [header] + ["".join(r for r in rows if r.startswith(f"{t},")) for t in range(1, 6)]


def test_ranks_follow_a_file_until_they_are_stopped_and_then_resume(tmp_path):
    edges, growing, out = write_network(tmp_path / "all.csv"), tmp_path / "g.csv", tmp_path / "run"
    parts = by_interval(edges)
    growing.write_text("".join(parts[:3]))
    words = track_words(growing, out, "--topology", "path:2")
    with start(*DECENTCOMM, *words, "--follow") as job, growing.open("a") as file:
        wait_for(out, "agent-0001*/interval-000000.npz", job)
        ranks = ranks_of(job)
        print(parts[3], "1,late,n0,1\n", parts[4], sep="", end="", file=file, flush=True)
        for rank in range(2):
            wait_for(out, f"agent-000{rank}*/interval-000002.npz", job)
        assert main(["export", str(out), "nodes", "--out", str(tmp_path / "nodes.csv")]) == 0
        job.send_signal(signal.SIGTERM)
        said = job.communicate(timeout=30)[0]
        print(parts[5], end="", file=file)
    assert (job.returncode, have_ended(ranks)) == (0, True), said
    assert "over 3 intervals on 2 agents" in said
    assert said.count("left out 1 late row in all") == 1
    assert main([*words, "--resume", "--simulate"]) == track(edges, tmp_path / "whole") == 0
    assert communities(out) == communities(tmp_path / "whole")
    assert main(["check", str(out)]) == 0


def test_standard_input_is_kept_and_new_flags_are_printed_once(tmp_path):
    edges, out = write_network(tmp_path / "all.csv"), tmp_path / "run"
    parts = by_interval(edges)
    spam = ["".join(f"{t},n1,n{j},90\n" for j in range(2, 40)) for t in (4, 5)]
    words = [*DECENTCOMM, *track_words("-", out, "--follow", "--resume")]
    for text in ("".join(parts[:4]), parts[0] + parts[3] + parts[4] + spam[0] + parts[5] + spam[1]):
        done = subprocess.run(words, input=text, capture_output=True, text=True, timeout=100)
        assert done.returncode == 0, done.stderr
    run = decentcomm.load(out)
    assert [each.anomaly[run.nodes.index("n1")] for each in run] == [0, 0, 0, 1, 1]
    (line,) = (line for line in done.stdout.splitlines() if "\tn1\t" in line)
    assert line.split("\t")[::3] == ["4", run[3].reasons[run.nodes.index("n1")]]
    assert f"{parts[3].count(chr(10))} late rows" in done.stderr
    assert main(["check", str(out)]) == 0


def test_followed_sites_hand_a_node_over_when_it_first_sends(tmp_path, monkeypatch):
    edges = write_network(tmp_path / "all.csv")
    rows = edges.read_text().splitlines(keepends=True)
    edges.write_text("".join(r for r in rows if not r.startswith(("1,n5,", "2,n5,", "1,n7,"))))
    sites, out = write_sites(edges, 3), tmp_path / "run"
    stopper = SimpleNamespace(sleep=lambda _: signal.raise_signal(signal.SIGTERM))
    monkeypatch.setattr(live, "time", stopper)
    assert track(sites, out, "--follow") == 0
    run = decentcomm.load(out)
    row = run.nodes.index("n5")
    owners = [next(m for m, o in enumerate(i.record.outcomes) if row in o.rows) for i in run]
    assert owners == [0, 0, 2, 2]
    assert track(edges, tmp_path / "whole") == 0
    assert communities(out) == communities(tmp_path / "whole")[:4]
    assert main(["check", str(out)]) == 0


def test_a_pipe_needs_follow(tmp_path, capsys):
    assert track("-", tmp_path / "run") == 2
    assert "or --follow it" in capsys.readouterr().err


def test_a_finished_run_is_followed_from_its_end(tmp_path, monkeypatch):
    parts, out = by_interval(write_network(tmp_path / "all.csv")), tmp_path / "run"
    (edges := tmp_path / "edges.csv").write_text("".join(parts[:4]))
    assert track(edges, out) == 0

    def grow_or_stop(_):
        if edges.read_text() == "".join(parts):
            signal.raise_signal(signal.SIGTERM)
        edges.write_text("".join(parts))

    stopper = SimpleNamespace(sleep=lambda _: signal.raise_signal(signal.SIGTERM))
    monkeypatch.setattr(live, "time", stopper)
    before = files(out)
    assert (track(edges, out, "--resume", "--follow"), files(out)) == (0, before)
    monkeypatch.setattr(live, "time", SimpleNamespace(sleep=grow_or_stop))
    assert track(edges, out, "--resume", "--follow") == 0
    assert len(decentcomm.load(out)) == 4
    assert main(["check", str(out)]) == 0


def test_a_job_that_tracked_nothing_suggests_no_report(tmp_path, monkeypatch, capsys):
    (edges := tmp_path / "edges.csv").touch()
    stopper = SimpleNamespace(sleep=lambda _: signal.raise_signal(signal.SIGTERM))
    monkeypatch.setattr(live, "time", stopper)
    assert track(edges, tmp_path / "run", "--follow") == 0
    assert capsys.readouterr().err.endswith("No interval was whole yet.\n")

import re
from collections import Counter
from html import escape

import pytest

from decentcomm import load
from decentcomm.cli.main import main
from decentcomm.report import drawn_edges
from decentcomm.report.content import overview, slider
from decentcomm.report.page import build_page
from decentcomm.report.surveying.times import readable
from tests.report.pages import SPAMMER, data_of, records, report, track, write_blocks


def page_of(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


def test_it_opens_with_what_was_planted(blocks):
    page = page_of(blocks)
    assert "<h1>3 communities and 1 anomalous node</h1>" in page
    assert "A directed network of 36 nodes, tracked over 6 intervals, from 1 to 6." in page
    assert f"Node {escape(SPAMMER[:31])}… was flagged, also in the last interval." in page
    assert "3 agents, linked as path:3" in page


def test_the_opening_names_the_kinds_and_the_time_of_a_change(suspects):
    page = page_of(suspects).replace("\N{NO-BREAK SPACE}", " ")
    assert re.search(r"By kind: ring 6, .*victim 1\.", page)
    assert "The network as a whole changed at time 8." in page


def test_a_ring_does_not_crowd_other_kinds_out_of_a_frame(suspects):
    kinds = [reason.split(":")[0] for reason in data_of(page_of(suspects))["frames"][5]["reasons"]]
    assert set(kinds) == {text.split(":")[0] for text in load(suspects)[5].reasons.values()}
    assert len(set(kinds)) >= 4


def test_names_add_no_markup(blocks):
    page = page_of(blocks)
    assert page.count("<script") == page.count("</script>") == 2
    assert "<img" not in page
    assert "<!--" not in page
    assert "\u202e" not in page
    assert SPAMMER in data_of(page)["names"]


def test_frames_agree_with_the_nodes_table(blocks):
    data = data_of(page_of(blocks))
    for row in load(blocks).table("nodes").to_pylist():
        frame = data["frames"][row["time"] - 1]
        node = data["followed"].index(data["names"].index(row["node"].replace("\u202e", "\ufffd")))
        assert frame["shares"][node][0] == row["community"]
        assert frame["score"][node] / 100 == pytest.approx(row["score"], abs=0.006)
        assert (node in frame["flagged"]) == row["anomaly"]
        assert not row["anomaly"] or row["reason"] in frame["reasons"]


def test_sizes_and_flows_show_the_node_that_moved(blocks):
    data, run = data_of(page_of(blocks)), load(blocks)
    old, new = (int(run[-1].community[run.nodes.index(name)]) for name in ("b0", "c0"))
    bands = data["bands"]
    for interval, sizes in zip(run, zip(*bands["sizes"], strict=True), strict=True):
        assert dict(zip(bands["labels"], sizes, strict=True)) == Counter(
            interval.community.tolist()
        )
    ribbons = records(data["flows"]["ribbons"])
    assert (old, new, 1) in [(each["from"], each["to"], each["size"]) for each in ribbons]


def test_the_edges_are_the_input_s(blocks):
    data = data_of(page_of(blocks))
    first = data["frames"][0]
    pairs = list(zip(first["edges"][::2], first["edges"][1::2], strict=True))
    assert len(set(pairs)) == first["edgeCount"] == 3 * 12 * 11 // 2
    assert all(first["shares"][a][0] == first["shares"][b][0] for a, b in pairs)


def test_traffic_adds_up(blocks):
    data = data_of(page_of(blocks))
    total = sum(load(blocks).table("metrics")["bytes_sent"].to_pylist())
    assert sum(data["agents"]["bytes"]) == sum(data["bytes"]) == total > 0
    assert data["agents"]["links"] == [[0, 1], [1, 2]]


def test_a_large_run_keeps_its_anomaly_its_communities_and_its_peaks(blocks, monkeypatch):
    monkeypatch.setattr(slider, "_MOST_DRAWN", 10)
    monkeypatch.setattr(slider, "_MOST_FRAMES", 2)
    monkeypatch.setattr(overview, "_MOST_POINTS", 2)
    monkeypatch.setattr(overview, "_MOST_BANDS", 2)
    run = load(blocks)
    data = data_of(build_page(run, "of a test"))
    first, last = data["frames"]
    assert (data["drawn"], len(data["names"]), first["time"], last["time"]) == (10, 36, "1", "6")
    assert len(last["tags"]) == 3
    peak = max(interval.score[run.nodes.index(SPAMMER)] for interval in run[1:])
    assert last["score"][data["followed"].index(run.nodes.index(SPAMMER))] / 100 == pytest.approx(
        peak, abs=0.006
    )
    assert data["rounds"][1] == max(interval.metrics["rounds"] for interval in run[1:])
    bands = data["bands"]
    assert bands["others"] == [12, 36 - sum(sizes[-1] for sizes in bands["sizes"])]


def test_one_agent_and_one_interval(single):
    page = page_of(single)
    assert "3 communities and no anomalous nodes" in page
    assert "in a single interval" in page
    assert "One agent held the whole network." in page


def test_bipartite_edges_join_a_source_to_a_target(bipartite):
    page = page_of(bipartite)
    data = data_of(page)
    assert "36 sources and 36 targets" in page
    assert (data["sources"], len(data["names"])) == (36, 72)
    ends = data["frames"][0]["edges"]
    assert max(ends[::2]) < 36 <= min(ends[1::2])


def test_flagged_edges_are_listed(edge_model):
    data = data_of(page_of(edge_model))
    worst = data["flaggedEdges"][0]
    assert [data["names"][worst[end]] for end in ("source", "target")] == ["b1", "c2"]
    assert (worst["time"], worst["weight"]) == ("3", 40)
    assert data["flaggedEdgeCount"] == len(load(edge_model).table("edges"))


def test_an_input_that_is_gone_changed_or_huge(tmp_path, monkeypatch, caplog):
    source = write_blocks(tmp_path / "edges.csv", intervals=2)
    folder = track(source)
    moved = source.rename(tmp_path / "moved.csv")
    assert "no longer" in data_of(report(folder))["withoutEdges"]
    assert "--input" in caplog.text
    write_blocks(source, intervals=2, names=["another"])
    assert "changed" in data_of(report(folder))["withoutEdges"]
    assert main(["report", str(folder), "--input", str(source)]) == 2
    monkeypatch.setattr(drawn_edges, "_LARGEST_INPUT", 100)
    assert "not read again" in data_of(report(folder))["withoutEdges"]
    assert data_of(report(folder, "--input", str(moved)))["frames"][0]["edges"]


def test_a_lost_agent_is_not_taken_for_a_resumed_run(tmp_path):
    source = write_blocks(tmp_path / "edges.csv", intervals=2)
    page = report(track(source, "--topology", "ring:3", "--lose-agent", "1@2"))
    assert "went on without agent 1." in page
    assert "resumed on another graph" not in page


def test_a_run_resumed_on_other_agents_keeps_its_colours(tmp_path):
    times = {"start": 1_700_000_000, "step": 3600}
    source = write_blocks(tmp_path / "edges.csv", intervals=2, **times)
    before = data_of(report(track(source, "--topology", "path:3")))
    write_blocks(source, intervals=3, **times)
    page = report(track(source, "--topology", "path:2", "--resume"))
    after = data_of(page)
    assert after["colours"].items() >= before["colours"].items()
    assert sum(after["agents"]["bytes"]) == after["bytes"][2]
    assert "resumed on another graph" in page
    assert "from 2023-11-14 22:13 to 2023-11-15 00:13" in page


def test_an_interval_that_did_not_converge_is_told(unconverged):
    page = page_of(unconverged)
    assert "2 intervals did not converge, the first at time 1." in page
    errors = load(unconverged).table("metrics")["consensus_error"].to_pylist()
    assert data_of(page)["errors"] == pytest.approx(errors, rel=0.01)


@pytest.mark.parametrize(
    ("times", "shown"),
    [
        ([1949, 1950.5], ["1949", "1950.5"]),
        ([2013120211], ["2013120211"]),
        (["2024-03-01"], ["2024-03-01"]),
        (["2024-03-01T07:00:00"], ["2024-03-01 07:00"]),
        ([10**9, 10**9 + 1], ["2001-09-09 01:46:40", "2001-09-09 01:46:41"]),
    ],
)
def test_times_are_readable_and_stay_distinct(times, shown):
    assert readable(times) == shown


def test_bad_places_are_refused(blocks, tmp_path, capsys):
    assert main(["report", str(tmp_path)]) == 2
    assert "holds no run" in capsys.readouterr().err
    assert main(["report", str(blocks), "--images", str(blocks / "run.json")]) == 2
    assert "is a file" in capsys.readouterr().err

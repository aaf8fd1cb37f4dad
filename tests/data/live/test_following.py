"""An input that grows, fed here in pieces with no waiting."""

import gzip
import math
import random

import numpy as np
import pytest

from decentcomm.data.live.network import Known
from decentcomm.data.live.opening import follow
from decentcomm.data.team import LONE
from decentcomm.errors import InputError
from decentcomm.settings import Settings
from decentcomm.store.inputs import read_network


def following(path, sites=0, waits=True, **options):
    return follow(path, Settings(**options), LONE, range(sites), Known(), waits=waits)


def append(path, text):
    with path.open("a", newline="") as file:
        file.write(text)


def times(network):
    network.reach(math.inf)
    return [window.time for window in network.windows]


@pytest.mark.parametrize(
    ("time", "options"),
    [
        (lambda t: t + 3, {"window": "10"}),
        (lambda t: t / 100, {"window": "0.1", "undirected": True}),
        (lambda t: t // 10, {"bipartite": True}),
        (
            lambda t: np.datetime64("2024-02-27T05:00") + np.timedelta64(3 * t, "h"),
            {"window": "1d"},
        ),
        (lambda t: 1_700_000_000 + 500 * t, {"window": "1h"}),
    ],
)
def test_however_the_bytes_come_the_intervals_are_those_of_the_whole_file(tmp_path, time, options):
    chance, path = random.Random(0), tmp_path / "edges.csv"
    rows = [
        f"{time(t)},n{chance.randrange(9)},{chance.randrange(9)},{t % 3 + 1}" for t in range(60)
    ]
    text = "\r\n".join(["time,source,target,weight", *rows])
    path.touch()
    network = following(path, **options)
    for start in range(0, len(text), 17):
        append(path, text[start : start + 17])
        times(network)
    whole = read_network(path, Settings(**options))
    assert list(network.windows) == whole.windows[:-1]
    times(ended := following(path, waits=False, **options))
    assert list(ended.windows) == whole.windows


def test_a_half_written_line_waits_and_late_rows_are_counted(tmp_path, caplog):
    append(path := tmp_path / "edges.csv", "source,target,time\na,b,1\nb,c,1\na,c,2")
    network = following(path)
    assert times(network) == []
    append(path, "0\nlate,a,1\nb,a,20\n")
    assert times(network) == ["1"]
    append(path, "later,a,5\nlater,b,19\na,b,21\n")
    assert times(network) == ["1", "20"]
    network.report()
    assert "left out 3 late rows in all" in caplog.text
    assert network.read_names()[0] == ["a", "b", "c"]
    times(again := following(path, waits=False))
    assert list(network.windows) == again.windows[:2]


def test_json_lines_can_be_followed(tmp_path):
    lines = (f'{{"source": "a", "target": "n{t}", "time": {t // 2}}}\n' for t in range(5))
    append(path := tmp_path / "edges.jsonl", "".join(lines))
    assert times(following(path)) == ["0", "1"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda path: path.write_text("time,source,target\n"), "truncated"),
        (lambda path: path.write_text("time,source,target\n" + "9,x,y\n" * 9), "written anew"),
        (lambda path: (path.rename(path.with_suffix(".1")), path.touch()), "moved or replaced"),
    ],
)
def test_rotation_and_truncation_are_refused(tmp_path, change, words):
    append(path := tmp_path / "edges.csv", "time,source,target\n1,a,b\n2,b,c\n")
    network = following(path)
    assert times(network) == ["1"]
    change(path)
    with pytest.raises(InputError, match=f"{words}.*tail -F"):
        times(network)


@pytest.mark.parametrize(
    "content", [gzip.compress(b"time,source,target\n1,a,b\n"), b"source,target\na,b\nb,c\n"]
)
def test_what_cannot_grow_into_intervals_is_refused(tmp_path, content):
    (path := tmp_path / "edges").write_bytes(content)
    with pytest.raises(InputError, match="--follow reads a growing text table"):
        times(following(path))


@pytest.mark.parametrize("has_times", [False, True])
def test_a_snapshot_is_tracked_once_the_next_has_begun(tmp_path, has_times):
    network, days = following(tmp_path), ["2024-01-09", "2024-01-10", "2024-01-11"]
    assert times(network) == []
    for count, day in enumerate(days):
        rows = ["source,target", "a,b", f"b,n{count}"]
        rows = map(",".join, zip(rows, ["time", day, day], strict=True)) if has_times else rows
        append(tmp_path / f"v2-{day}.csv", "\n".join(rows) + "\n")
        (tmp_path / "v2-2024-02-01.csv.part").touch()
        assert times(network) == days[:count]
    (tmp_path / "v2-2024-02-01.csv.part").unlink()
    assert list(network.windows) == read_network(tmp_path, Settings()).windows[:2]


def test_a_snapshot_that_comes_too_late_is_reported(tmp_path, caplog):
    for name in "13":
        append(tmp_path / f"{name}.csv", "source,target\na,b\n")
    network = following(tmp_path)
    assert times(network) == ["1"]
    for name in "24":
        append(tmp_path / f"{name}.csv", "source,target\na,b\n")
    assert times(network) == ["1", "3"]
    assert "came too late" in caplog.text


def test_sites_wait_for_each_other_and_a_node_moves_to_where_it_sends(tmp_path):
    first, second = (tmp_path / f"site-{site}.csv" for site in range(2))
    append(first, "time,source,target\n1,a,b\n2,a,b\n3,a,c\n4,a,c\n")
    append(second, "time,source,target\n1,c,a\n1,c,a\n")
    network = following(tmp_path / "site-{agent}.csv", sites=2)
    assert times(network) == []
    append(second, "3,b,a\n")
    assert times(network) == ["1", "2"]
    assert (network.owners_among(2).tolist(), network.moves) == ([0, 0, 1], 0)
    append(second, "9,b,a\n")
    assert times(network) == ["1", "2", "3"]
    assert (network.owners_among(2).tolist(), network.moves) == ([0, 1, 1], 1)

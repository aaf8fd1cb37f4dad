"""An input that grows, fed here in pieces with no waiting."""

import gzip
import math
import random

import numpy as np
import pytest

from decentcomm.data.live.network import Known
from decentcomm.data.live.opening import follow
from decentcomm.data.live.spool import PART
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


def weights(network):
    times(network)
    windows = enumerate(network.windows)
    return [network.snapshot(i, np.arange(w.nodes)).toarray().tolist() for i, w in windows]


@pytest.mark.parametrize(
    ("head", "tail"),
    [
        ("source,target,time,type\na,b,1,Undirected\nb,c,2,Undirected\n", "c,a,3,Directed\n"),
        ("source,target,time,type\na,b,1,Directed\nb,c,2,Directed\n", "c,a,3,Undirected\n"),
        ("% sym unweighted\n1 2 1 1\n2 2 1 1\n2 3 1 2\n", "3 1 1 3\n"),
    ],
)
def test_undirected_rows_count_both_ways_in_every_interval(tmp_path, caplog, head, tail):
    append(path := tmp_path / "edges.csv", head)
    times(network := following(path))
    append(path, tail + tail.replace("3\n", "4\n").replace(",3,", ",4,"))
    assert weights(network) == weights(read_network(path, Settings()))[:3]
    assert "late" not in caplog.text


def test_a_date_that_fits_either_order_settles_neither(tmp_path):
    append(path := tmp_path / "edges.csv", "time,source,target\n" + "01/01/2024,a,b\n" * 2)
    times(network := following(path))
    append(path, "01/02/2024,a,b\n")
    with pytest.raises(InputError, match="give --date-order dmy or --date-order mdy"):
        times(network)


def test_a_bare_window_is_not_guessed_from_one_midnight(tmp_path):
    rows = (f"2024-01-01 00:0{minute}:00,a,b\n" for minute in range(3))
    append(path := tmp_path / "edges.csv", "time,source,target\n" + "".join(rows))
    with pytest.raises(InputError, match="60s or 60d"):
        times(following(path, window="60"))
    assert len(times(following(path, window="60s"))) == 2


def test_a_row_waits_for_its_closing_quote(tmp_path):
    append(path := tmp_path / "mail.csv", 'time,source,target,subject\n1,a,b,hi\n2,b,a,"Re:\n')
    times(network := following(path))
    append(path, 'hi"\n3,a,b,a 5" disk\n')
    assert times(network) == ["1", "2"]


def test_snapshots_may_be_named_with_the_day_first(tmp_path):
    for day in (13, 14, 15):
        append(tmp_path / f"{day}-01-2024.csv", "source,target\na,b\n")
    assert times(following(tmp_path)) == ["2024-01-13", "2024-01-14"]


def test_a_doubt_in_a_later_snapshot_is_settled_by_that_snapshot(tmp_path):
    append(tmp_path / "1.csv", "source;target;weight\na;b;1\n")
    append(tmp_path / "2.csv", "source;target;weight\na;b;1,500\n" + "b;a;1\n" * 200_000)
    append(tmp_path / "2.csv", "a;b;0,5\n")
    assert weights(following(tmp_path, waits=False))[1] == [[0, 2], [200_000, 0]]


@pytest.mark.parametrize(
    "content",
    [
        "source,target\na,b\n".encode("utf-16"),
        b'<graphml><graph><edge source="a" target="b"/>' + b" " * 5_000_000 + b"</graph></graphml>",
    ],
    ids=["UTF-16", "one long line"],
)
def test_a_snapshot_need_not_have_plain_lines(tmp_path, content):
    for name in "12":
        (tmp_path / name).write_bytes(content)
    assert times(following(tmp_path)) == ["1"]


def test_followed_sites_must_all_have_weights_or_none(tmp_path):
    append(tmp_path / "site-0.csv", "time,source,target,weight\n1,a,b,5\n2,a,b,5\n")
    append(tmp_path / "site-1.csv", "time,source,target\n1,b,a\n2,b,a\n")
    with pytest.raises(InputError, match=r"site-0.csv has a weight column"):
        times(following(tmp_path / "site-{agent}.csv", sites=2))


def pipes(folder, *texts):
    """As jobs that were stopped before their pipes closed leave them."""
    for number, text in enumerate(texts, 1):
        append(folder / PART.format(number), text.replace(" ", "\n") + "\n")
    return folder


@pytest.mark.parametrize(
    "later",
    [
        ["1,a,b 2,a,b 2,b,a 2,a,b 3,a,b"],
        ["2,a,b 2,b,a 2,a,b 3,a,b"],
        ["1,a,b 2,a,b", "1,a,b 2,a,b 2,b,a 2,a,b 3,a,b"],
        ["1,a,b 2,a,b 2,b,a 2,a,b", "3,a,b 3,a,b"],
    ],
    ids=str,
)
def test_rows_that_a_new_pipe_repeats_count_once(tmp_path, later):
    texts = (f"time,source,target {rows}" for rows in ("1,a,b 2,a,b 2,b,a", *later))
    assert weights(following(pipes(tmp_path, *texts))) == [[[0, 1], [0, 0]], [[0, 2], [1, 0]]]


def test_rows_that_a_new_pipe_adds_join_the_open_interval(tmp_path):
    texts = (f"time,source,target {rows}" for rows in ("1,a,b 2,b,a", "5,b,a 11,a,b"))
    assert weights(following(pipes(tmp_path, *texts), window="10")) == [[[0, 1], [2, 0]]]


def test_a_pipe_is_read_as_a_file_is_and_not_as_a_snapshot(tmp_path):
    assert times(following(pipes(tmp_path, "a,b,1 b,c,12 c,a,25"), window="10")) == ["1", "11"]


def test_a_pipe_with_no_times_is_refused_at_once(tmp_path):
    with pytest.raises(InputError, match="with a time column"):
        times(following(pipes(tmp_path, "source,target a,b b,c")))

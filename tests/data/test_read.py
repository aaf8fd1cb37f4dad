"""Properties of the reader, against a plain dictionary of sums."""

import gzip
import math
import random
import tracemalloc
from collections import defaultdict
from contextlib import suppress
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

from decentcomm.data import limits
from decentcomm.data.rows import scan as edges_module
from decentcomm.data.snapshots.in_memory import InMemoryNetwork
from decentcomm.data.text import files
from decentcomm.data.text.digits import read_whole_numbers
from decentcomm.errors import InputError
from tests.data.reading import edges, load, read

HEADER = "source,target,time,weight"


def random_rows(generator):
    pool = [*map(str, range(12)), "4194303", "4194304", "123456789012345", "007", "n2", "n10", "é"]
    names = pool[: generator.choice([12, 15, len(pool)])]
    weights = generator.choice([[1, 2, 30], [0, 0.1, 0.7, 1e-9, 3]])
    return [
        (*generator.choices(names, k=2), generator.randrange(40), generator.choice(weights))
        for _ in range(generator.randrange(20, 400))
    ]


def as_text(rows, separator=","):
    lines = [HEADER.split(","), *rows]
    return "".join(separator.join(map(str, line)) + "\n" for line in lines)


@pytest.mark.parametrize("seed", range(30))
def test_random_tables_add_up_whatever_their_order_and_batches(tmp_path, monkeypatch, seed):
    generator = random.Random(seed)
    rows = random_rows(generator)
    kind = generator.choice([{}, {"undirected": True}, {"bipartite": True}])
    start = min(time for _, _, time, weight in rows if weight)
    expected = defaultdict(list)
    for source, target, time, weight in rows:
        for ends in {(source, target), (target, source) if "undirected" in kind else None}:
            if ends and weight:
                expected[str(time - (time - start) % 9), *ends].append(weight)

    network = load(tmp_path, as_text(rows), window=9, **kind)
    found = edges(network)
    assert found == pytest.approx({key: math.fsum(each) for key, each in expected.items()})
    sources = [source for _, source, _ in found]
    assert network.row_edges.tolist() == [sources.count(node) for node in network.nodes]
    seen = set()
    for window in network.windows:
        here = [key for key in found if key[0] == window.time]
        seen |= {name for key in here for name in key[1 : 2 if "bipartite" in kind else 3]}
        assert set(network.nodes[: window.nodes]) == seen

    monkeypatch.setattr(files, "BLOCK_BYTES", generator.randrange(30, 300))
    monkeypatch.setattr(edges_module, "PIECE_ROWS", generator.randrange(1, 50))
    generator.shuffle(rows)
    again = load(tmp_path, as_text(rows, generator.choice(",;\t ")), window=9, **kind)
    assert (again.nodes, again.targets) == (network.nodes, network.targets)
    assert again.windows == network.windows
    assert edges(again) == found


@pytest.mark.parametrize("seed", range(8))
def test_damage_gives_a_network_or_a_refusal(tmp_path, seed):
    generator = random.Random(seed)
    rows = [(s, t, f"2024-01-{1 + day % 28:02}", w) for s, t, day, w in random_rows(generator)[:8]]
    outcomes = 0
    for _ in range(25):
        data = as_text(rows, generator.choice(",; ")).encode()
        data = bytearray(generator.choice([data, data.partition(b"\n")[2], gzip.compress(data)]))
        for _ in range(generator.randrange(4)):
            at = generator.randrange(len(data))
            data[at : at + generator.randrange(9)] = generator.choices(b'\0\xff\n\r",;# -.0e', k=2)
        with suppress(InputError):
            assert edges(load(tmp_path, bytes(data), skip_bad_rows=seed % 2 == 0))
            outcomes += 1
    assert 0 < outcomes < 25


def test_whole_numbers_of_every_length():
    generator = random.Random(0)
    rows = [
        [generator.randrange(10 ** generator.randint(1, 16)) for _ in "ab"] for _ in range(9000)
    ]
    data = "".join(f"{a},{b}\n" for a, b in rows).encode()
    assert read_whole_numbers(data, ",", 2).T.tolist() == rows
    for line in ("01,2", "1,", "1,2,3", "1;2", "-1,2", "1\n2", "1" * 17 + ",2", "000000001,2"):
        assert read_whole_numbers(data + line.encode() + b"\n", ",", 2) is None


def test_nodes_are_numbered_by_arrival_and_then_in_natural_order(tmp_path):
    network = load(tmp_path, "source,target,time\nn10,n2,1\n10,9,1\na,n2,2\n9,10,4\n")
    assert network.nodes == ["9", "10", "n2", "n10", "a"]
    assert [window.nodes for window in network.windows] == [4, 5, 5]
    assert network.snapshot(1, np.array([0, 4])).toarray().tolist() == [[0] * 5, [0, 0, 1, 0, 0]]
    assert network.snapshot(0, np.array([], int)).shape == (0, 4)


def test_appending_keeps_the_past_and_a_change_shows_in_its_digest(tmp_path):
    past = "source,target,time,weight\nb,c,1,1\nc,b,2,1\n"
    before = load(tmp_path, past).windows
    assert load(tmp_path, past + "a,b,3,1\n").windows[:2] == before
    assert load(tmp_path, past.replace("2,1", "2,0.5\nc,b,2,0.5")).windows == before
    for change in ("c,b,2,2", "b,c,2,1", "c,c,2,1"):
        after = load(tmp_path, past.replace("c,b,2,1", change)).windows
        assert after[0] == before[0]
        assert after[1].digest != before[1].digest
    assert load(tmp_path, past.replace("b,", "a,")).windows[0].digest != before[0].digest


def test_a_network_in_memory_agrees_with_its_table(tmp_path):
    table = load(tmp_path, "source,target,time,weight\n0,1,1,2\n2,0,2,3\n")
    memory = InMemoryNetwork([np.array([[0, 2], [0, 0]]), np.eye(3, k=-2) * 3])
    assert edges(memory) == edges(table)
    assert memory.windows == table.windows
    assert memory.row_edges.tolist() == table.row_edges.tolist()
    for snapshots in ([], [-np.eye(2)], [np.eye(3), np.eye(2)]):
        with pytest.raises(InputError):
            InMemoryNetwork(snapshots)


def test_memory_does_not_grow_with_the_intervals_or_the_square_of_the_nodes(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "BLOCK_BYTES", 1 << 16)
    monkeypatch.setattr(edges_module, "PIECE_ROWS", 5000)
    ends = np.random.default_rng(0).integers(20_000, size=(10_000, 2))
    interval = "".join(f"{a},{b},TIME,1\n" for a, b in ends)
    peaks = []
    for count in (5, 5, 50):  # the first is for the imports
        path = tmp_path / "edges.csv"
        path.write_text(
            f"{HEADER}\n" + "".join(interval.replace("TIME", str(t)) for t in range(count))
        )
        tracemalloc.start()
        network = read(path)
        for index in range(count):
            network.snapshot(index, np.arange(100))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.3 * peaks[1] < 10e6


def test_memory_needed_is_set_against_memory_at_hand(monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=10**9))
    limits.check_memory("this", 9 * 10**8, "mend")
    with pytest.raises(InputError, match=r"this needs 2\.0 GB of memory, and 1\.0 GB is at hand"):
        limits.check_memory("this", 2 * 10**9, "mend")

"""Ranks that share the reading of one input must find what a lone reader finds."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from decentcomm.comm.topology.graph import load_topology
from decentcomm.data.formats.detect import open_file
from decentcomm.data.rows.scan import scan
from decentcomm.data.text import files
from decentcomm.jobs.intake import reading
from decentcomm.jobs.intake.dealing import deal_rows
from decentcomm.jobs.intake.teams import Ranks
from decentcomm.jobs.launch.job import current_job
from decentcomm.jobs.request import Request
from decentcomm.jobs.track import track
from decentcomm.settings import Settings
from decentcomm.store.inputs import read_network
from tests.jobs.tracking import results, simulated_results, write_network

pytestmark = pytest.mark.mpi

ROWS = 1500


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(reading, "LEAST_BYTES", 0)
    monkeypatch.setattr(files, "BLOCK_BYTES", 2048)


def columns(seed=0):
    rng = np.random.default_rng(seed)
    source, time = rng.integers(60, size=ROWS), np.sort(rng.integers(1, 5, ROWS))
    target = (source // 15 * 15 + rng.integers(17, size=ROWS)) % 60
    return time, source + 3 * (time > 2), target, rng.random(ROWS).round(2) + 0.5


def write(path, line, header="time,source,target,weight"):
    rows = enumerate(zip(*(column.tolist() for column in columns()), strict=True))
    path.write_text(header + "\n" + "".join(line(k, *row) + "\n" for k, row in rows))
    return path


def together(path, settings):
    job = current_job()
    return reading.read_on_ranks(path, settings, job, load_topology(f"path:{job.size}"), 30)


def assert_read_alike(path, **options):
    settings, job = Settings(**options), current_job()
    (shared, team), whole = together(path, settings), read_network(path, settings)
    assert team.size == job.size
    assert (shared.windows, shared.read_names()) == (whole.windows, whole.read_names())
    owners = deal_rows(shared, job.size, settings, None, team)
    np.testing.assert_array_equal(owners, deal_rows(whole, job.size, settings, None))
    shared.keep_own(owners, job.rank)
    for index, window in enumerate(whole.windows):
        rows = np.arange(window.nodes)
        own = whole.snapshot(index, rows).toarray() * (owners[rows] == job.rank)[:, None]
        np.testing.assert_array_equal(shared.snapshot(index, rows).toarray(), own)


LINES = {
    "numbers": lambda _, t, a, b, w: f"{t},{a},{b},{w}",
    "names and numbers": lambda k, t, a, b, w: f"{t},{a},{'n' * (k % 500 > 300)}{b},{w}",
    "days, some with a clock": lambda k, t, a, b, w: (
        f"2020-01-0{t}{' 10:00' * (k == 99)},{a},{b},1"
    ),
    "a late sign of the date order": lambda k, t, a, b, w: f"{t + 9:02}/01/2020,{a},{b},{w}",
    "quotes across pieces": lambda k, t, a, b, w: f'{t},{a},{b},{w},"{"x" * 40}\n1,2,3,4,"',
    "bad rows": lambda k, t, a, b, w: f"{t},{a},{b},{'many' if k % 97 == 96 else w}",
    "two decimal marks": lambda k, t, a, b, w: f"{t},{a},{b}," + (str(w) if k < 120 else '"1,5"'),
}


@pytest.mark.parametrize("kind", LINES)
def test_a_text_table(tmp_path, kind):
    header = "time,source,target,weight" + ",note" * ("quotes" in kind)
    window = {"window": "86400"} if "clock" in kind else {}
    assert_read_alike(write(tmp_path / "a.csv", LINES[kind], header), skip_bad_rows=True, **window)


@pytest.mark.parametrize("options", [{"undirected": True}, {"bipartite": True}], ids=str)
@pytest.mark.parametrize("group", [200, ROWS])
def test_parquet_in_many_groups_or_one(tmp_path, options, group):
    table = pa.table(list(columns()), ["time", "source", "target", "weight"])
    pq.write_table(table, path := tmp_path / "a.parquet", row_group_size=group)
    assert_read_alike(path, **options)


def test_a_folder_of_snapshots(tmp_path):
    for day in (1, 2, 3):
        write(tmp_path / f"{day}.csv", lambda _, t, a, b, w, day=day: f"{a},{b * day}", "from,to")
    assert_read_alike(tmp_path)


def test_each_rank_parses_its_share(tmp_path):
    job, settings = current_job(), Settings()
    team = Ranks(job, load_topology(f"path:{job.size}"), 30)
    table = open_file(write(tmp_path / "a.csv", LINES["numbers"]), settings)
    own = sum(piece.columns[0].length for piece in scan(table, settings, team).pieces)
    assert 0 < own < 1.5 * ROWS / job.size


def test_copies_in_another_order_are_each_read_whole(tmp_path):
    path = write(tmp_path / "a.csv", LINES["numbers"])
    header, *lines = path.read_text().splitlines(keepends=True)
    path.write_text(header + "".join(np.roll(lines, current_job().rank)))
    network, team = together(path, Settings())
    assert team is None
    assert network.block == range(network.windows[-1].nodes)


def test_a_run_has_the_simulators_bits(tmp_path):
    edges, job = write_network(tmp_path / "edges.csv"), current_job()
    request = Request(edges, tmp_path / "run", Settings(), load_topology(f"path:{job.size}"))
    track(request, job)
    own, simulated = results(request.out), simulated_results(request, job)
    assert len(own) == 5
    assert own == {key: simulated[key] for key in own}


def test_ranks_share_a_declared_table_of_spells(tmp_path):
    def line(k, time, source, target, _):
        end = "" if k == 700 else time + k % 3
        return f"{source},{target}{'.0' * (k > 1400)},Undirected,{time},{end}"

    path = write(tmp_path / "edges.csv", line, "source,target,type,start,end")
    assert_read_alike(path, window=2)
    assert together(path, Settings())[0].declared == {"undirected"}

"""The sites' own files as one network, held against the reader of the joined file."""

import gzip
import random

import numpy as np
import pyarrow.csv
import pyarrow.parquet
import pytest

from decentcomm.data.live.network import Known
from decentcomm.data.live.opening import read_sites
from decentcomm.data.live.patterns import sites_here
from decentcomm.data.team import LONE
from decentcomm.errors import InputError
from decentcomm.settings import Settings
from decentcomm.store.inputs import read_network

HEADER = "time,source,target,weight"


@pytest.fixture
def read(tmp_path):
    def read_texts(*sites, readers=None, known=None, header=HEADER, **options):
        for site, rows in enumerate(sites):
            (tmp_path / f"site-{site}.csv").write_text("\n".join([header, *rows.split()]) + "\n")
        readers = readers or range(len(sites))
        pattern = tmp_path / "site-{agent}.csv"
        return read_sites(pattern, Settings(**options), LONE, readers, known or Known())

    return read_texts


def contents(network):
    snapshots = [network.snapshot(i, np.arange(w.nodes)) for i, w in enumerate(network.windows)]
    times = [window.time for window in network.windows]
    return network.nodes, network.targets, times, [each.toarray().tolist() for each in snapshots]


def joined(tmp_path, rows, header=HEADER, **options):
    (tmp_path / "joined.csv").write_text("\n".join([header, *rows]) + "\n")
    return read_network(tmp_path / "joined.csv", Settings(**options))


@pytest.mark.parametrize("seed", range(6))
def test_the_sites_make_the_network_of_the_joined_file(read, tmp_path, seed):
    chance = random.Random(seed)
    edges = [[chance.randrange(1, n) for n in (60, 12, 20, 5)] for _ in range(30)]
    rows = [(i % 4, f"{t},n{i},n{j},{w}") for t, i, j, w in edges]
    options = {"window": "7", "bipartite": seed % 2 == 1}
    found = read(*(" ".join(row for m, row in rows if m == site) for site in range(5)), **options)
    assert contents(found) == contents(joined(tmp_path, [row for _, row in rows], **options))
    owners = dict(zip(found.nodes, found.owners_among(5).tolist(), strict=True))
    assert all(owners[f"n{i}"] == i % 4 for _, i, _, _ in edges)


def test_each_site_may_have_its_own_format(read, tmp_path):
    wanted = contents(read("1,a,b,1 2,a,c,2", "1,b,c,1 3,b,a,1", "2,c,a,5"))
    pyarrow.parquet.write_table(pyarrow.csv.read_csv(path := tmp_path / "site-0.csv"), path)
    (path := tmp_path / "site-1.csv").write_bytes(gzip.compress(path.read_bytes()))
    (tmp_path / "site-2.csv").write_text('{"source": "c", "target": "a", "time": 2, "weight": 5}\n')
    found = read_sites(tmp_path / "site-{agent}.csv", Settings(), LONE, range(3), Known())
    assert contents(found) == wanted


def test_an_open_end_lasts_as_long_as_any_sites_edges(read, tmp_path):
    header, sites = "source,target,start,end", ("a,b,1, a,c,1,2", "b,c,2,5")
    wanted = joined(tmp_path, " ".join(sites).split(), header, window="1")
    assert contents(read(*sites, header=header, window="1")) == contents(wanted)


def test_a_source_at_two_sites_is_refused_by_name(read):
    with pytest.raises(InputError, match=r"site-0.csv and .*site-2.csv both claim the source 'a'"):
        read("1,a,b,1", "1,b,a,1", "1,c,a,1 2,a,c,1")


def test_unlike_files_are_refused(read, tmp_path):
    with pytest.raises(InputError, match=r"site-1.csv has dates as its times and .*site-0.csv"):
        read("1,a,b,1", "2024-01-01,b,a,1")
    (tmp_path / "site-1.csv").write_text("time,source,target\n1,b,a\n")
    with pytest.raises(InputError, match=r"site-0.csv has a weight column .* --weight none"):
        read("1,a,b,1", readers=range(2))


@pytest.mark.parametrize("inside", ["1,a,b,2", "1,a,b,2 1,b,a,2"], ids=["once", "both ways"])
def test_undirected_sites_list_an_edge_between_them_from_each_end(read, tmp_path, inside):
    found = read(f"{inside} 1,a,c,0.3", "1,c,a,0.1 1,c,a,0.2 1,c,d,1", undirected=True)
    wanted = joined(tmp_path, ["1,a,b,2", "1,a,c,0.3", "1,c,d,1"], undirected=True)
    np.testing.assert_allclose(contents(found)[3], contents(wanted)[3])


@pytest.mark.parametrize(
    "other", ["1,c,d,1", "1,c,a,2", "1,c,d,1 2,c,a,1", "1,d,c,1", "2,c,a,1"], ids=str
)
def test_a_one_sided_undirected_edge_is_refused(read, other):
    with pytest.raises(InputError, match="in both files, once from each end"):
        read("1,a,b,1 1,a,c,1", other, undirected=True)


def test_a_stored_past_keeps_its_names_and_windows_when_a_site_has_gone(read):
    sites = "10,a,b,1 21,a,z,1 33,a,y,1", "16,b,c,1 28,c,b,1 34,b,x,1"
    whole = read(*sites, window="5")
    known = Known(whole.windows[:3], whole.read_names(), whole.first_time)
    left = read(*sites, readers=[-1, 0], known=known, window="5")
    assert [window.time for window in left.windows] == ["10", "15", "20", "25", "30"]
    assert left.nodes == ["a", "b", "c", "z", "x"]
    assert [left.snapshot(i, np.arange(2)).nnz for i in range(5)] == [0, 1, 0, 0, 1]
    with pytest.raises(InputError, match="at time 15 are not those that the run was tracked on"):
        read(sites[0], "16,b,other,1", readers=[-1, 0], known=known, window="5")


def test_the_sites_here_are_those_that_the_pattern_fits(tmp_path):
    for name in ("[0]/s0.csv", "[12]/s12.csv", "[3]/s4.csv", "[05]/s05.csv", "[6]/s6.csv.bak"):
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).touch()
    assert sites_here(tmp_path / "[{agent}]" / "s{agent}.csv") == {0, 12}

"""Tables as other network tools write them: declarations, matrices, spells and downloads."""

import gzip
import io
import logging
import random
import tarfile
import zipfile
from collections import Counter
from contextlib import suppress
from pathlib import Path

import pytest

from decentcomm.data.formats import delimited
from decentcomm.data.intervals import spells
from decentcomm.errors import InputError
from tests.data.reading import edges, load, read, times

INPUTS = Path(__file__).with_name("inputs")


def sample(name, **options):
    return read(INPUTS / name, **options)


@pytest.mark.parametrize(
    ("name", "options", "clean", "kind"),
    [
        ("out.space-then-tab", {}, "timed.csv", None),
        ("out.posweighted", {}, "timed.csv", None),
        ("r-row-names.txt", {}, "timed.csv", None),
        ("gephi-edges.csv", {}, "still.csv", "undirected"),
        ("out.symmetric", {}, "still.csv", "undirected"),
        ("one-percent.mtx", {}, None, "undirected"),
        ("out.two-sided", {}, "still.csv", "bipartite"),
        ("gephi-edges.csv", {"directed": True}, "still.csv", None),
        ("out.two-sided", {"directed": True}, "still.csv", None),
        ("zero-weights.csv", {}, "still.csv", None),
        ("matrix.csv", {}, "still.csv", None),
        ("r-default-names.csv", {"source": 1, "target": 2, "weight": 3}, "still.csv", None),
        ("contacts-with-classes.dat", {}, "timed-unweighted.csv", None),
        ("features-after.csv", {}, "timed-unweighted.csv", None),
        ("spells.csv", {"window": 1}, "timed-unweighted.csv", None),
    ],
)
def test_each_form_gives_the_result_of_the_clean_file(tmp_path, caplog, name, options, clean, kind):
    caplog.set_level(logging.INFO)
    network = sample(name, **options)
    assert (f"{kind}, as the file declares" in caplog.text) == bool(kind)
    if clean:
        assert network.windows == sample(clean, **{kind: True} if kind else {}).windows
    else:
        assert network.windows == load(tmp_path, "%" + (INPUTS / name).read_text()).windows
        assert edges(network) == edges(sample(name, directed=True))


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("zero-weights.csv", "2 rows of weight 0"),
        ("ratings.csv", "give --bipartite"),
        ("features-after.csv", "give --bipartite"),
    ],
)
def test_what_may_be_unmeant_brings_a_warning(caplog, name, warning):
    sample(name)
    assert warning in caplog.text
    caplog.clear()
    sample(name, bipartite=True, weight="none")
    assert all(record.levelno < logging.WARNING for record in caplog.records)


def test_ends_under_names_that_only_come_in_pairs(tmp_path):
    trees = ["ash", "birch", "cedar", "elm", "fir", "oak"]
    assert sample("numbered-names.csv").nodes == sample("matches.csv").nodes == trees
    assert times(sample("matches.csv")) == ["2001-01-01", "2002-01-01"]
    assert load(tmp_path, "Who,,,Goals,,\n" + (INPUTS / "matches.csv").read_text()).nodes == trees
    assert load(tmp_path, "gene_a\tgene_b\nTP\tRB\n").nodes == ["RB", "TP"]
    assert "host1" in load(tmp_path, "host1,host2\nrouter1,switch\n").nodes


def test_a_short_row_is_named_and_the_options_offered_work():
    with pytest.raises(InputError, match=r"--weight none.*Line 4 has 2 fields.*--skip-bad-rows"):
        sample("some-weights.txt")
    assert len(edges(sample("some-weights.txt", source=1, target=2, weight="none"))) == 7
    assert len(edges(sample("some-weights.txt", weight=3, skip_bad_rows=True))) == 6


def test_only_the_rows_marked_undirected_count_both_ways(tmp_path):
    text = "Source,Target,Type\n" + "a,b,Undirected\n" * 1200 + "b,c,directed\nc,c, UNDIRECTED\n"
    expected = {("a", "b"): 1200, ("b", "a"): 1200, ("b", "c"): 1, ("c", "c"): 1}
    assert edges(load(tmp_path, text)) == {("1", *ends): n for ends, n in expected.items()}


def test_the_files_of_a_folder_declare_its_kind_together(tmp_path):
    (tmp_path / "1.txt").write_text("% sym unweighted\n1 2\n")
    (tmp_path / "2.txt").write_text("# Undirected graph: mail\n2 3\n")
    assert read(tmp_path).declared == {"undirected"}
    (tmp_path / "2.txt").write_text("2 3\n")
    assert not read(tmp_path).declared
    assert set(edges(read(tmp_path))) == {("1", "1", "2"), ("1", "2", "1"), ("2", "2", "3")}
    (tmp_path / "2.txt").write_text("% bip unweighted\n2 3\n")
    with pytest.raises(InputError, match=r"2\.txt declares itself bipartite"):
        read(tmp_path)


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c\na,0,1.5,0\nb,0,0,2\nc,0,0,0\n",
        "Ties\nwho;a;b;c\nb;;-;2\nc;;;-\na;-;1,5;\n",
        ",a,b,c,\na,0,1.5,0,\nb,0,0,2,\nc,0,0,0,\n",
        '"a" "b" "c"\n"a" NA 1.5 0\n"b" 0 NA 2\n"c" 0 0 NA\n',
        "a,b,c,d,e\n0,1.5,0,0,0\n0,0,2,0,0\n" + "0,0,0,0,0\n" * 3,
    ],
)
def test_matrices_with_labels(tmp_path, text):
    assert edges(load(tmp_path, text)) == {("1", "a", "b"): 1.5, ("1", "b", "c"): 2}


def test_bare_symmetric_and_oblong_matrices(tmp_path):
    bare = "0 2 0 0 0\n2 0 0 0 0\n" + "0 0 0 0 0\n" * 3
    assert edges(load(tmp_path, bare, undirected=True)) == {("1", "0", "1"): 2, ("1", "1", "0"): 2}
    oblong = ",x,y,z\na,1,0,0\nb,0,0,3\n"
    with pytest.raises(InputError, match="give --bipartite"):
        load(tmp_path, oblong)
    assert edges(load(tmp_path, oblong, bipartite=True)) == {("1", "a", "x"): 1, ("1", "b", "z"): 3}
    with pytest.raises(InputError, match="line 3: the row 'too' of the matrix is not among"):
        load(tmp_path, (INPUTS / "matrix.csv").read_text().replace("\n2,", "\ntoo,"))
    with pytest.raises(InputError, match="line 3: the weight 'many'"):
        load(tmp_path, ",a,b\na,0,1\nb,many,0\n")


@pytest.mark.parametrize("seed", range(10))
def test_a_spell_counts_in_each_interval_that_it_overlaps(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(spells, "PIECE_ROWS", 7)
    generator = random.Random(seed)
    window, scale = generator.randint(1, 6), generator.choice([1, 10])
    starts = [0, *generator.choices(range(60), k=8)]
    rows = [(f"n{k % 3}", start, start + generator.randrange(12)) for k, start in enumerate(starts)]
    expected = Counter(
        (f"{interval * window / scale:g}", node, "m")
        for node, start, end in rows
        for interval in {moment // window for moment in (start, *range(start, end))}
    )
    text = "source,target,start,end\n"
    text += "".join(f"{node},m,{start / scale},{end / scale}\n" for node, start, end in rows)
    assert edges(load(tmp_path, text, window=window / scale)) == expected


def test_spells_of_dates_with_an_open_end(tmp_path):
    text = "from,to,Start Date,End Date\na,b,31  JAN 2024,1 Mar 2024\nb,c,2024-02-10,\n"
    text += "c,d,2024-04-01,2024-04-02\n"
    found = [(time[5:7], source) for time, source, _ in edges(load(tmp_path, text, window="1mo"))]
    assert found == [("01", "a"), ("02", "a"), ("02", "b"), ("03", "b"), ("04", "b"), ("04", "c")]
    assert times(load(tmp_path, text)) == ["2024-01-31", "2024-02-10", "2024-03-01", "2024-04-01"]
    starts = load(tmp_path, text, time="Start Date")
    assert len(edges(starts)) == 3
    assert load(tmp_path, text, end="none").windows == starts.windows


def test_spells_that_are_refused(tmp_path):
    head = "source,target,onset,terminus\n"
    with pytest.raises(InputError, match="line 2: the end '1' comes before the start"):
        load(tmp_path, head + "a,b,2,1\n")
    with pytest.raises(InputError, match="limit of 100,000 intervals"):
        load(tmp_path, head + "a,b,0,1000000000000\n", window=1)
    with pytest.raises(InputError, match="270,000,000 rows, past the limit"):
        load(tmp_path, head + "a,b,0,90000\n" * 3000, window=1)


DOWNLOADS = [
    {
        "README.x": "X network\n",
        "meta.x_y": "name: X\n",
        "ent.x_y.person.name": "a b\n",
        "rel.x_y.person.role": "Witness\n",
        "out.x_y": "% asym positive\n% 1 2 2\n0 1 3 \n",
    },
    {
        "edges.csv": "# source, target, label, weight\n0,1,907,3\n",
        "nodes.csv": '# index, name, _pos\n0,ash,"array([ 1.5, -2.5])"\n',
        "gprops.csv": "# prop_name, value\nname,x\n",
    },
]


def as_tar(files, mode="w:bz2"):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode=mode) as archive:
        for name, text in files.items():
            member = tarfile.TarInfo(f"x/{name}")
            member.size = len(text)
            archive.addfile(member, io.BytesIO(text.encode()))
    return buffer.getvalue()


@pytest.mark.parametrize("files", DOWNLOADS, ids=["KONECT", "Netzschleuder"])
def test_a_download_is_read_as_it_comes(tmp_path, files):
    (folder := tmp_path / "x").mkdir()
    with zipfile.ZipFile(tmp_path / "x.zip", "w") as archive:
        for name, text in files.items():
            (folder / name).write_text(text)
            archive.writestr(name, text)
    for network in (read(folder), read(tmp_path / "x.zip"), load(tmp_path, as_tar(files))):
        assert edges(network) == {("1", "0", "1"): 3}
    with pytest.raises(InputError, match="holds 2 files"):
        load(tmp_path, as_tar(files | {"out.y": "1 2\n"}))


@pytest.mark.parametrize(
    "beside",
    [
        {},
        {"teams.csv": "node,team\n1,4\n2,4\n"},
        {"people.csv": "Id;Label\n1;Ann\n", "teams.txt": "id team\n1 4\n"},
        {"mail 1 [Nodes].csv": "1,Ann\n"},
    ],
)
def test_a_folder_with_one_network_and_its_tables_of_nodes(tmp_path, beside):
    for name, text in (beside | {"mail.txt": "1 2 100\n2 1 250\n1 3 260\n"}).items():
        (tmp_path / name).write_text(text)
    assert edges(read(tmp_path, window=100)) == edges(read(tmp_path / "mail.txt", window=100))


def test_a_snapshot_that_lists_each_node_once_is_no_table_of_nodes(tmp_path):
    (tmp_path / "early.csv").write_text("node,friend,weight\na,b,1\n")
    (tmp_path / "late.csv").write_text("node,friend,weight\na,b,1\na,c,1\n")
    assert len(edges(read(tmp_path))) == 3


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("% asym dynamic\n1 2 +1 5\n", "-1 removes an edge; give --negative-weights drop"),
        ("source,target\n1,2\n#N/A,3\n2,1\n", "line 3: starts with a spreadsheet's error"),
    ],
)
def test_rows_that_are_not_what_they_seem_bring_a_warning(tmp_path, caplog, text, warning):
    assert load(tmp_path, text).nodes == ["1", "2"]
    assert warning in caplog.text


def test_tables_of_nothing_or_of_endless_width_are_refused(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="line 1: 150,000 columns, past the limit"):
        load(tmp_path, ("1," * 149_999 + "1\n") * 2)
    with pytest.raises(InputError, match="is empty"):
        load(tmp_path, gzip.compress(b"\n" * 30_000_000, 1))
    monkeypatch.setattr(delimited, "MAX_EMPTY_ROWS", 100)
    with pytest.raises(InputError, match="over 100 lines so far hold no edge"):
        load(tmp_path, "source,target\n" + '"",\n' * 200)


def damaged(generator):
    """One of the samples with a few slips, and options to read it with."""
    paths = sorted(
        p for p in INPUTS.iterdir() if p.suffix in (".csv", ".txt", ".dat", ".symmetric")
    )
    data = generator.choice(paths).read_bytes()
    data = bytearray(generator.choice([data] * 5 + [as_tar({"out.x": data.decode()}, "w")[:2048]]))
    slips = [*b'\n , ; " # % - . 0 .0 NA Inf 1e99 2024-01-31 \t \0 \xff'.split(b" "), b" ", b""]
    for _ in range(generator.randrange(5)):
        at = generator.randrange(len(data) + 1)
        data[at : at + generator.choice([0, 1, 1, 9, 200])] = generator.choice(slips)
    options = [{}, {"skip_bad_rows": True}, {"window": 1}, {"bipartite": True}, {"end": 2}]
    return bytes(data), generator.choice(options) | generator.choice(options)


def test_damage_to_any_form_gives_a_network_or_a_refusal(tmp_path):
    generator, read_ones = random.Random(0), 0
    for _ in range(80):
        data, options = damaged(generator)
        with suppress(InputError):
            assert edges(load(tmp_path, data, **options))
            read_ones += 1
    assert 10 < read_ones < 70

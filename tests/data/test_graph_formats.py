"""GML, GraphML, GEXF, Pajek, UCINET DL, Excel and JSON lines as input."""

import bz2
import gzip
import json
import pickle
import random
import re
import subprocess
import sys
from collections import Counter
from datetime import datetime
from pathlib import Path

import igraph
import networkx as nx
import pytest

from decentcomm.data.formats import excel, whole_text
from decentcomm.errors import InputError
from tests.data import graph_files as files
from tests.data.reading import edges, load, read

INPUTS = Path(__file__).parent / "inputs"


def ties(network):
    """As `edges`, for a network of one interval."""
    assert len(network.windows) == 1
    return {key[1:]: weight for key, weight in edges(network).items()}


def both_ways(weights):
    return weights | {(b, a): weight for (a, b), weight in weights.items()}


@pytest.mark.parametrize(
    ("name", "same"),
    [
        *((name, "still.csv") for name in ("comment-first.net", "edgelist.dl", "creator.gml")),
        *((name, "timed.csv") for name in ("keys.graphml", "lines.jsonl", "titled.xlsx")),
    ],
)
def test_a_file_is_read_however_it_is_named_packed_or_encoded(tmp_path, name, same):
    content = (INPUTS / name).read_bytes()
    forms = [content, gzip.compress(content), bz2.compress(content)]
    if not name.endswith("xlsx"):
        text = content.decode().replace("\n", "\r\n")
        forms += [text.encode("utf-16"), text.encode("utf-8-sig")]
    for form in forms:
        assert load(tmp_path, form, "data").windows == read(INPUTS / same).windows


def random_graph(seed):
    generator = random.Random(seed)
    graph = nx.MultiDiGraph() if seed % 2 else nx.MultiGraph()
    for _ in range(25):
        ends = generator.choices(["a", "b c", "Köln", "007", "x&y", "<z>", "中", "7"], k=2)
        graph.add_edge(*ends, weight=generator.choice([1.0, 0.125, 1e-07, 2500.0]))
    return graph


def weights_of(graph):
    weights = Counter()
    for a, b, weight in graph.to_directed().edges(data="weight"):
        weights[a, b] += weight
    return pytest.approx(dict(weights))


@pytest.mark.parametrize("write", [nx.write_gml, nx.write_graphml, nx.write_gexf, nx.write_pajek])
def test_what_networkx_writes_is_read(tmp_path, write):
    for seed in range(4):
        write(graph := random_graph(seed), tmp_path / "graph")
        assert ties(read(tmp_path / "graph")) == weights_of(graph)


@pytest.mark.parametrize("kind", ["gml", "graphml", "pajek"])
def test_what_igraph_writes_is_read(tmp_path, kind):
    for seed in range(2):
        graph = random_graph(seed)
        copy = igraph.Graph.TupleList(graph.edges(data="weight"), graph.is_directed(), weights=True)
        if kind == "pajek":
            copy.vs["id"] = copy.vs["name"]
        copy.write(str(tmp_path / "graph"), format=kind)
        assert ties(read(tmp_path / "graph")) == weights_of(graph)


def test_matrices_in_dl_and_pajek_and_json_lines_agree_with_networkx(tmp_path):
    for seed in range(4):
        graph = random_graph(seed)
        rows = "\n".join(" ".join(map(str, row)) for row in nx.to_numpy_array(graph).tolist())
        size, labels = len(graph), [f'"{node}"' for node in graph]
        vertices = "\n".join(f"{number} {label}" for number, label in enumerate(labels, 1))
        records = ({"u": a, "v": b, "w": w} for a, b, w in graph.edges(data="weight"))
        for text in (
            f"dl n={size}\nlabels:\n{','.join(labels)}\ndata:\n{rows}",
            f"*Vertices {size}\n{vertices}\n*Matrix\n{rows}",
            "\n".join(map(json.dumps, records)),
        ):
            network = load(tmp_path, text, undirected=not graph.is_directed())
            assert ties(network) == weights_of(graph)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (files.GRAPHML, {("a", "b"): 1.5, ("b", "c"): 2, ("c", "b"): 2}),
        (
            files.PAJEK,
            {("a b", "c"): 2.5, ("c", "3"): 1, ("3", "c"): 1, ("3", "a b"): 1, ("a b", "3"): 4},
        ),
        ("*vertices 3\n*edgeslist\n1 2 3", both_ways({("1", "2"): 1, ("1", "3"): 1})),
        ("*Vertices 2\n1 a [1-2]\n2 [1-3]\n*Arcs\n1 2", {("a", "2"): 1}),
        ("*Vertices 2\n1 a\n2 a\n*Arcs\n1 2", {("1", "2"): 1}),
        ("*Vertices 999999999999\n*Arcs\n1 999999999999", {("1", "999999999999"): 1}),
        (files.UCINET, {("a b", "n"): 4, ("n", "data"): 2, ("data", "a b"): 4}),
        ("dl n=2 labels embedded data:\nx y\nY 0 1\nx 0 2", {("y", "y"): 1, ("x", "y"): 2}),
        ("dl n=2 format=lowerhalf\ndata:\n0\n3 0", both_ways({("1", "2"): 3})),
        ("dl n=3 format=uh diagonal=absent\ndata:\n0 2\n0", both_ways({("1", "3"): 2})),
        ("dl n=3 format=nodelist1 labels: a,b,c data:\n1 2 3", {("a", "b"): 1, ("a", "c"): 1}),
        ("DL n=3\nformat=nodelist1\nlabels embedded:\ndata:\na b\nc", {("a", "b"): 1}),
        (
            "dl n=2 format=edgelist1\nlabels:\nAl,Bo\nlabels embedded\ndata:\nbo AL",
            {("Bo", "Al"): 1},
        ),
    ],
)
def test_each_layout(tmp_path, text, expected):
    assert ties(load(tmp_path, text)) == expected


@pytest.mark.parametrize(
    "text",
    [
        '*Vertices 4 2\n1 a\n2 b\n3 x\n4 "a"\n*Edges\n1 3 2\n4 2',
        "*Vertices 4 2\n1 a\n2 b\n3 x\n4 a\n*Matrix\n2 0\n0 1",
        files.UCINET_LIST,
        "dl nr=2 nc=2\nrow labels:\na b\ncolumn labels:\nx a\ndata:\n2 0 0 1",
        "graph ["
        + "".join(f'node [id {i} label "{n}" bipartite {i // 2}]' for i, n in enumerate("abxa"))
        + "edge [source 2 target 0 value 2] edge [source 1 target 3]]",
    ],
)
def test_two_modes_are_bipartite(tmp_path, text):
    network = load(tmp_path, text)
    assert (network.nodes, network.targets) == (["a", "b"], ["a", "x"])
    assert ties(network) == {("a", "x"): 2, ("b", "a"): 1}


@pytest.mark.parametrize("kind", ["gml", "graphml"])
@pytest.mark.filterwarnings("ignore:.*boolean")
def test_igraphs_two_modes_are_bipartite(tmp_path, kind):
    igraph.Graph.Biadjacency([[1, 1, 0], [0, 1, 1]]).write(str(tmp_path / "graph"), format=kind)
    network = read(tmp_path / "graph")
    assert (len(network.nodes), len(network.targets), network.declared) == (2, 3, {"bipartite"})


def test_attributes_are_found_or_named(tmp_path):
    first, second = ("A & B", "Köln"), ("Köln", "3")
    found = edges(load(tmp_path, files.GML.encode("cp1252")))
    assert found == {("2001", *first): 1e-05, ("2002", *second): 1}
    assert ties(load(tmp_path, files.GML, weight="COST", time="none")) == {first: 7, second: 8}
    found = edges(load(tmp_path, files.GML, weight="none", time="cost"))
    assert found == {("7", *first): 1, ("8", *second): 1}
    assert len(load(tmp_path, files.UCINET, time="relation").windows) == 2
    with pytest.raises(InputError, match="'price' for --weight"):
        load(tmp_path, files.GML, weight="price")


def test_dynamic_gexf(tmp_path):
    assert edges(load(tmp_path, files.GEXF, window="1")) == {
        **{(time, "a", "b"): 2 for time in "12345"},
        ("1", "b", "a"): 5,
        **{(time, "b", "a"): 6 for time in "23"},
        **{(time, "b", "c"): 1 for time in "345"},
        **{(time, "a", "a"): 1 for time in "14"},
    }
    still = ties(load(tmp_path, files.GEXF, time="none"))
    assert still == {("a", "b"): 2, ("b", "a"): 11, ("b", "c"): 1, ("a", "a"): 1}


@pytest.mark.parametrize(
    ("spells", "weights", "expected"),
    [
        (['start="1" end="3"'], [], {1: 1, 2: 1, 3: 1}),
        (['start="1" endopen="3"'], [], {1: 1, 2: 1}),
        (['start="2" end="3"', 'start="1" end="4"'], [], {1: 1, 2: 1, 3: 1, 4: 1}),
        (['start="1" end="2"', 'start="2" end="3"'], [], {1: 1, 2: 1}),
        ([], [(5, 'start="1" end="2"'), (7, 'start="2" end="3"')], {1: 5, 2: 7}),
        (['start="1" end="4"'], [(5, 'start="1"'), (7, 'start="3"')], {1: 5, 2: 5, 3: 7, 4: 7}),
        (['timestamp="4"', 'start="1" end="2"'], [(5, 'start="0"')], {1: 5, 2: 5, 4: 5}),
    ],
    ids=["end", "open end", "overlap", "slices", "weights in slices", "new weight", "gap"],
)
def test_when_an_edge_of_gexf_is_there(tmp_path, spells, weights, expected):
    values = "".join(f'<attvalue for="weight" value="{w}" {times}/>' for w, times in weights)
    inside = "".join(f"<spell {times}/>" for times in spells)
    text = (
        '<gexf><graph><edges><edge source="a" target="b" type="directed">'
        f"<attvalues>{values}</attvalues><spells>{inside}</spells></edge></edges></graph></gexf>"
    )
    found = edges(load(tmp_path, text, window=1))
    assert found == {(str(time), "a", "b"): weight for time, weight in expected.items()}


def test_spells_of_dates_from_networkx_and_times_in_pajek(tmp_path):
    graph = nx.DiGraph(mode="dynamic")
    graph.add_edge("a", "b", spells=[("2024-01-31", "2024-02-02")])
    nx.write_gexf(graph, tmp_path / "graph")
    assert [key[0] for key in edges(read(tmp_path / "graph", window="1d"))] == [
        "2024-01-31",
        "2024-02-01",
        "2024-02-02",
    ]
    network = load(tmp_path, "*Vertices 2\n*Arcs\n1 2 1 [1-2,4]\n2 1 [3-*]", window="1")
    assert set(map("".join, edges(network))) == {"112", "212", "412", "321", "421"}


def test_a_folder_of_graph_files(tmp_path):
    for year, write in enumerate([nx.write_gml, nx.write_graphml, nx.write_gexf], 2001):
        write(nx.Graph([("a", f"n{year}")]), tmp_path / f"net{year}.gz")
    nx.write_gml(nx.empty_graph(2), tmp_path / "net2004.gml")
    found = edges(read(tmp_path))
    assert len(found) == 6
    assert found["2003", "n2003", "a"] == 1
    nx.write_gml(nx.Graph([("a", "b", {"weight": 0.5})]), tmp_path / "net2005.gml")
    assert edges(read(tmp_path)) == found | {("2005", "a", "b"): 0.5, ("2005", "b", "a"): 0.5}


def test_json_lines(tmp_path):
    expected = {("2024-01-31", "a", "12345678901234567890"): 1, ("2024-02-01", "é", "a"): 1}
    assert edges(load(tmp_path, files.JSON_LINES)) == expected
    assert edges(load(tmp_path, files.JSON_LINES + "{\n[1]", skip_bad_rows=True)) == expected
    assert ties(load(tmp_path, '# note\n{"u": 1.0, "v": 2.0}')) == {("1", "2"): 1}


def test_excel_finds_the_sheet_and_keeps_dates_and_decimals(tmp_path):
    rows = [["Source", "Target", "Date", "Weight"], ["a, b", 7.0, datetime(2024, 1, 31), 1.125]]
    network = load(tmp_path, files.workbook(people=[["id", "age"], ["a", 3]], mail=rows, empty=[]))
    assert edges(network) == {("2024-01-31", "a, b", "7"): 1.125}
    with pytest.raises(InputError, match="line 3: the source '' is empty"):
        load(tmp_path, files.workbook(one=[*rows, ["#N/A", *rows[1][1:]]]))
    with pytest.raises(InputError, match="sheets 'one', 'two'"):
        load(tmp_path, files.workbook(one=rows, two=rows))
    with pytest.raises(InputError, match="line 4: the weight 'much'"):
        load(tmp_path, files.workbook(one=[*rows, [], [*rows[1][:3], "much"]]))


def test_excel_passes_over_notes_and_lists_of_nodes(tmp_path):
    others = {
        "Survey": [["Collected in May"]],
        "Codebook": [["1", "a tie"]],
        "People": [["Name", "Age"], ["a", 3], ["b", 4]],
    }
    matrix = [[None, "a", "b"], ["a", 0, 2], ["b", 0, 0]]
    assert ties(load(tmp_path, files.workbook(**others, Data=matrix))) == {("a", "b"): 2}


DOCTYPE = '<!DOCTYPE g [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;"><!ENTITY c SYSTEM "other.txt">]>'
SHEET = files.workbook(edges=[["source", "target"], ["a", "b"]])
REFUSED = [
    (f"{DOCTYPE}<graphml>&b;&c;</graphml>", "line 1: has a DOCTYPE"),
    ('<!DOCTYPE gexf SYSTEM "other.dtd"><gexf/>', "has a DOCTYPE"),
    ("<gexf>" + "<a>" * 10_000, "nested more than"),
    ("graph [" + " a [" * 10_000, "nested more than"),
    ('{"a":' * 10_000, "nested too deep"),
    (files.GRAPHML[:-12], "line 9: not valid GraphML"),
    ("<graphml><graph/><graph/></graphml>", "a second graph"),
    ("<graphml><graph><hyperedge/></graph></graphml>", "hyperedge"),
    ("graph [\nnode [ id 1 ]\nedge [ source 1 target 2 ] ]", "line 3.*no node has the id '2'"),
    ("graph [ node [ id 1 ]\nnode [ id 1 ] ]", "line 2.*two nodes have the id"),
    ("graph [ node [ id 1 ] ]", "holds no edges"),
    (files.GML.replace("1e-05", "-1"), "line 4: the weight '-1' is negative"),
    ("*Vertices 2\n*Arcs\n1 3", "line 3.*no vertex 3"),
    ("*Vertices 999999999\n*Matrix\n1 1", "2 entries, not 999999999 x"),
    ("*Vertices 1\n*Arcs\n1 1\n*Vertices 1", "line 4.*a second network"),
    ("dl n=999999999999\ndata:\n1 1", "line 3.*cut short"),
    ("dl n=1 nm=999999999999 diagonal=absent data:", "nothing but its diagonal"),
    ("dl n=1 data: 1 1", "more entries"),
    ("dl n=2 format=blockmatrix data:", "'blockmatrix' cannot be read"),
    (f"*Vertices 2\n1 {'a' * 2000}\n*Arcs\n1 2", "over 1000 characters"),
    ('{"directed": true, "name": "g", "nodes": [], "links": []}', "not with one edge to a line"),
    ('{"nodes": [{"id": 1}],\n"links": []}', "not with one edge to a line"),
    (files.JSON_LINES + '{"From": "a"', "line 4: not valid JSON"),
    (files.with_part_changed(SHEET, lambda xml: DOCTYPE + xml), "has a DOCTYPE"),
    (files.with_part_changed(SHEET, lambda xml: xml.replace('r="2"', 'r="9999999999"')), "rows"),
    (
        files.with_part_changed(SHEET, lambda xml: "<a/>", "[Content_Types].xml"),
        "not a valid Excel",
    ),
    (
        files.with_part_changed(
            SHEET, lambda xml: re.sub("<sheet .*?>", r"\g<0>" * 1000, xml), "xl/workbook.xml"
        ),
        "sheets share a part",
    ),
    (gzip.compress(b"RDX3\nX\n\0\0\0\3"), r"R data file \(.rda\)"),
    (gzip.compress(b"X\n\0\0\0\3\0\4"), r"R object \(.rds\)"),
    (b"MATLAB 5.0 MAT-file, Platform", "MATLAB"),
    *((pickle.dumps(nx.Graph(), protocol), "pickle") for protocol in (2, 5)),
    (b"<stata_dta><header>", "Stata"),
    (b"$FL2@(#) IBM SPSS", "SPSS"),
    ("⛾ gt\1\0", "graph-tool"),
    (b"\xd0\xcf\x11\xe0\xa1\xb1", r"\.xls\b"),
]


@pytest.mark.parametrize(("content", "cause"), REFUSED, ids=[cause for _, cause in REFUSED])
def test_a_bad_file_is_refused_with_its_cause(tmp_path, monkeypatch, content, cause):
    monkeypatch.setattr(excel, "MAX_ROWS", 1000)
    with pytest.raises(InputError, match=f"data.bin.*{cause}"):
        load(tmp_path, content, "data.bin")


def test_what_expands_without_end_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(whole_text, "UNPACK_FLOOR_BYTES", 100_000)
    padding = " " * 2_000_000
    packed = [gzip.compress((text + padding).encode()) for text in files.TEXTS]
    far_cells = "".join(f'<row r="{n}"><c r="XFD{n}"><v>1</v></c></row>' for n in range(3, 99))
    for more in (padding, far_cells):
        end = "</sheetData>"
        packed.append(files.with_part_changed(SHEET, lambda x, m=more, e=end: x.replace(e, m + e)))
    for content in packed:
        with pytest.raises(InputError, match="unpacks to over 100 times"):
            load(tmp_path, content)


@pytest.mark.parametrize("text", ["dl n\ndl x\nn x\n", "graph a\na b\nb graph\n", "*a,b\nb,*a\n"])
def test_a_table_is_not_taken_for_a_graph_file(tmp_path, text):
    assert len(ties(load(tmp_path, text, header="no"))) == text.count("\n")


@pytest.mark.parametrize("number", range(len(files.TEXTS)))
def test_a_damaged_file_is_read_or_refused_by_name(tmp_path, number):
    generator, refusals = random.Random(number), []
    for _ in range(25):
        try:
            assert edges(load(tmp_path, files.damaged(files.TEXTS[number], generator), "data.bin"))
        except InputError as error:
            refusals.append(str(error))
    assert 0 < len(refusals) < 25
    assert all("data.bin" in refusal for refusal in refusals)


def test_a_csv_imports_no_other_format():
    code = (
        "import sys; from tests.data.reading import read; from pathlib import Path; "
        f"read(Path({str(INPUTS / 'still.csv')!r})); "
        "print({'openpyxl', 'networkx', 'decentcomm.data.formats.graphs'} & set(sys.modules))"
    )
    root = Path(__file__).parents[2]
    assert subprocess.check_output([sys.executable, "-c", code], cwd=root, text=True) == "set()\n"

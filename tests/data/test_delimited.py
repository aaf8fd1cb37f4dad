"""Text tables as people save them."""

import csv
import gzip
import io
import logging
import os
import zipfile

import pytest

from decentcomm.data import limits
from decentcomm.data.text import files
from decentcomm.errors import InputError
from tests.data.reading import edges, load, read

HEADER = "source,target,time,weight\n"
BODY = "Zoë,b,1,1.5\nb,c,1,2\nc,Zoë,2,1250.25\nb,c,1,3\n"
CLEAN = HEADER + BODY
EDGES = {("1", "Zoë", "b"): 1.5, ("1", "b", "c"): 5.0, ("2", "c", "Zoë"): 1250.25}


@pytest.fixture(params=[1 << 20, 7], ids=["one block", "tiny blocks"], autouse=True)
def block_size(request, monkeypatch):
    monkeypatch.setattr(files, "BLOCK_BYTES", request.param)


def zipped(text):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("folder/edges.csv", text)
    return buffer.getvalue()


def as_csv(rows, **dialect):
    buffer = io.StringIO()
    csv.writer(buffer, **dialect).writerows(rows)
    return buffer.getvalue()


ROWS = [line.split(",") for line in CLEAN.splitlines()]
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
VARIANTS = {
    "clean": CLEAN,
    "decimal commas": SEMICOLONS,
    "grouped digits": SEMICOLONS.replace("1250", "1.250"),
    "quoted groups": CLEAN.replace("1250.25", '"1,250.25"'),
    "exponents": CLEAN.replace("1.5", "+15E-1"),
    "tabs": CLEAN.replace(",", "\t"),
    "pipes": CLEAN.replace(",", "|"),
    "spaces": CLEAN.replace(",", " "),
    "runs of spaces": "  " + CLEAN.replace(",", " \t  ").replace("\n", "  \n "),
    "padding": CLEAN.replace(",", " , "),
    "quotes": as_csv(ROWS, quoting=csv.QUOTE_ALL),
    "padded quotes": as_csv(ROWS, quoting=csv.QUOTE_ALL).replace(",", ", "),
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-le"),
    "latin-1": CLEAN.encode("latin-1"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "crcrlf": CLEAN.replace("\n", "\r\r\n"),
    "no last newline": CLEAN.rstrip(),
    "title": "Mail from us to them, 2024\n\n" + CLEAN,
    "padded title": "Contacts,,,\n,,,\n" + CLEAN,
    "comments": "% made by hand\n# rows: 4, at most\n" + CLEAN + "# the end\n",
    "commented header": "# a network\n# " + CLEAN.replace(",", " "),
    "declared separator": "sep=;\n" + SEMICOLONS,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "trailing separators": HEADER + BODY.replace("\n", ",\n"),
    "header in capitals": CLEAN.replace(HEADER, "Source ID,TARGET, Time (s),Weight\n"),
    "other usual names": CLEAN.replace(HEADER, "from,to,year,count\n"),
    "columns reversed": as_csv([row[::-1] for row in ROWS]),
    "an index": as_csv([[number or "", *row] for number, row in enumerate(ROWS)]),
    "notes of two lines": as_csv([[*row, 'a "b"\n\nc,d'] for row in ROWS[1:]]).join(
        [HEADER.replace("\n", ",note\n"), ""]
    ),
    "two files joined": CLEAN.replace("c,Zoë", "\ufeff" + HEADER + "c,Zoë"),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(CLEAN),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_each_variant_gives_the_result_of_the_clean_file(tmp_path, variant):
    assert edges(load(tmp_path, VARIANTS[variant])) == EDGES


@pytest.mark.parametrize("top", ["", "My network\n", "% asym weighted\n% 4 3 3\n", "#comment\n"])
@pytest.mark.parametrize(("separator", "mark"), [",.", ";,", "\t,", " .", " ,"])
def test_variants_without_a_header(tmp_path, top, separator, mark):
    body = BODY.replace(",2\n", ",2.0\n").replace(",3\n", ",3.0\n")
    text = top + body.replace(",", separator).replace(".", mark)
    assert edges(load(tmp_path, text, source=1, target=2, time=3, weight=4)) == EDGES


NAMES = ["C#", "page#top", "#python", "New York", "NA", "null", "Zoë", "007", "7", "7.5", "-7"]
NAMES += ["=SUM(A1)", "<script>", "0x7", 'a "b", c', "%", "# x", "99999999999999999999", "0"]


@pytest.mark.parametrize("separator", ",\t; ")
def test_names_are_distinct_and_returned_as_written(tmp_path, separator):
    pairs = list(zip(NAMES, NAMES[1:] + NAMES[:1], strict=True))
    text = as_csv([("source", "target"), *pairs], delimiter=separator)
    text = text.replace("\n# x", '\n"# x"').replace("\n% ", '\n"%" ')
    assert edges(load(tmp_path, text)) == {("1", *pair): 1 for pair in pairs}


def test_zeros_in_front_matter_in_a_file_of_numbers(tmp_path):
    assert load(tmp_path, "7 007\n007 0\n00 7\n").nodes == ["0", "00", "007", "7"]


def test_names_that_a_data_frame_turned_into_floats_are_joined(tmp_path, caplog):
    text = "source,target,time\n1,10.0,1\n10,2.0,2\n007,7.0,2\n"
    assert load(tmp_path, text).windows == load(tmp_path, text.replace(".0", "")).windows
    assert load(tmp_path, text).nodes == ["1", "10", "2", "007", "7"]
    assert "two nodes" not in caplog.text
    assert len(load(tmp_path, text, literal=True).nodes) == 6
    assert "'10' and '10.0' are two nodes" in caplog.text


@pytest.mark.parametrize(
    "twins", [("Ann", "ann"), ("New York", "New  York"), ("1", "1.0"), ("Zo\xeb", "Zoe\u0308")]
)
def test_names_that_differ_only_as_typed_stay_apart_with_a_warning(tmp_path, caplog, twins):
    assert len(load(tmp_path, "source,target\n{},x\n{},x\n".format(*twins)).nodes) == 3
    assert all(repr(name) in caplog.text for name in twins)


def test_a_commented_out_row_of_numbers_is_no_edge(tmp_path):
    assert load(tmp_path, "1,2\n#2,3\n2,4\n").nodes == ["1", "2", "4"]


@pytest.mark.parametrize(
    "text",
    [
        "#a,#b\n#b,#c\n",
        "a,b\nc,d\n",
        "user1,user2\nuser3,user4\n",
        "a,u\nu,v\nv,a\n",
        "source,a\na,sink\n",
        "x,1\n2,3\n1,2\n",
    ],
)
def test_a_first_edge_is_not_taken_for_a_header(tmp_path, text):
    expected = {("1", *line.split(",")): 1 for line in text.split()}
    assert edges(load(tmp_path, text)) == expected


def test_a_header_with_unknown_names(tmp_path):
    assert edges(load(tmp_path, "Wer;Wen\n1;2\n")) == {("1", "1", "2"): 1}
    assert edges(load(tmp_path, "0,1\na,b\n")) == {("1", "a", "b"): 1}
    text = "Supplier,Customer\n" + "a,b\nb,c\n" * 10
    with pytest.raises(InputError, match="--header yes or --header no"):
        load(tmp_path, text)
    assert load(tmp_path, text, header="yes").nodes == ["a", "b", "c"]
    assert "Supplier" in load(tmp_path, text, header="no").nodes
    assert edges(load(tmp_path, text, source="customer", target="Supplier"))["1", "b", "a"] == 10


@pytest.mark.parametrize(
    ("text", "guess"),
    [
        ("a b\nb c\n", "--source 1 --target 2"),
        ("1385982020 1 2 MP MP\n1385982040 2 3 MP PC\n", "--source 2 --target 3 --time 1"),
        ("6,2,4,1289241911.7\n6,5,2,1289241941.5\n", "--source 1 --target 2 --time 4 --weight 3"),
        ("a,b,06/21/1998-07:55,-\nb,c,06/21/1998-07:56,x\n", "--source 1 --target 2 --time 3"),
    ],
)
def test_a_safe_guess_is_printed(tmp_path, caplog, text, guess):
    caplog.set_level(logging.INFO)
    load(tmp_path, text)
    assert f"guessed {guess}" in caplog.text


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("1 2 3\n2 3 4\n", "--source 1 --target 2 with --weight 3 or --time 3"),
        ("a,b,3\nb,c,4\n", "--source 1 --target 2 with --weight 3 or --time 3"),
        ("e1,a,b\ne2,b,c\n", r"--source 2 --target 3\."),
        pytest.param(
            "".join(f"{k},c{k % 7},p{k % 5},{k % 3 + 1}\n" for k in range(60)),
            r"--source 2 --target 3 --weight 4\.",
            id="orders",
        ),
        ("20 1 2\n20 2 3\n40 3 1\n", r"--source 2 --target 3 --time 1\."),
        ("1 2 9 2001\n2 3 4 2002\n", r"--source 1 --target 2 --time 4 --weight 3\."),
    ],
)
def test_an_unsafe_guess_shows_the_first_rows_and_options_that_fit(tmp_path, text, options):
    with pytest.raises(InputError, match=rf"(?s){options}.*first rows.* \| "):
        load(tmp_path, text)


def test_an_id_under_a_header_is_not_taken_for_a_time(tmp_path):
    assert edges(load(tmp_path, "source,target,id\na,b,1500000000\n")) == {("1", "a", "b"): 1}


def test_a_row_far_down_is_not_taken_for_the_header_that_was_asked_for(tmp_path):
    with pytest.raises(InputError, match="no column 'a'"):
        load(tmp_path, "x,y\na,b\nb,a\n", source="a", target="b")


def test_a_window_finds_the_one_column_that_can_be_time(tmp_path):
    network = load(tmp_path, "100 1 2\n120 2 3\n160 3 1\n", window=50)
    assert set(edges(network)) == {("100", "1", "2"), ("100", "2", "3"), ("150", "3", "1")}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"source": "who"}, "no column 'who' for --source"),
        ({"weight": 9}, "from 1 to 4"),
        ({"source": 1, "target": 1}, "different columns"),
        ({"time": "none", "window": 5}, "--window needs a time column"),
        ({"window": "5 fortnights"}, "--window must be"),
        ({"window": 0}, "--window must be"),
        ({"encoding": "klingon"}, "not a known encoding"),
        ({"separator": "::"}, "--separator must be"),
        ({"undirected": True, "bipartite": True}, "exclude each other"),
        ({"negative_weights": "keep"}, "must be one of drop, abs"),
    ],
)
def test_wrong_options(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, CLEAN, **options)


def test_columns_can_be_left_out_and_rivals_are_not_chosen_between(tmp_path):
    assert edges(load(tmp_path, CLEAN, time="none", weight="none"))["1", "b", "c"] == 2
    with pytest.raises(InputError, match="'year' or 'month'; choose with --time"):
        load(tmp_path, "source,target,year,month\na,b,2024,1\n")


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("x,y,1,NaN", "weight 'NaN' is not a finite number"),
        ("x,y,1,inf", "weight 'inf' is not a finite number"),
        ("x,y,1,1e999", "weight '1e999' is not a finite number"),
        ("x,y,1,0x10", "weight '0x10' is not a finite number"),
        ("x,y,1,", "weight '' is not a finite number"),
        ("x,y,soon,1", "time 'soon' is not a valid"),
        (",y,1,1", "source '' is empty"),
        ("x,y,1", "3 fields, where the table has 4"),
        ("x,y,1,1,5", "5 fields, where the table has 4"),
        ('"x,y,1,1', "a quote is not closed"),
        ("x\0,y,1,1", "not text"),
    ],
)
def test_a_bad_row_is_refused_with_its_line_or_counted(tmp_path, caplog, row, cause):
    text = "# top\n" + CLEAN.replace("c,Zoë", f"\n{row}\nc,Zoë")
    with pytest.raises(InputError, match=f"edges.csv, line 6: .*{cause}.*--skip-bad-rows"):
        load(tmp_path, text)
    network = load(tmp_path, text, skip_bad_rows=True)
    assert edges(network) == EDGES
    assert len(network.nodes) == 3
    assert "skipped 1 bad row" in caplog.text


def test_a_damaged_first_row_is_not_a_title(tmp_path):
    with pytest.raises(InputError, match="line 1: 2 fields"):
        load(tmp_path, "1 2\n1 2 3\n2 3 4\n", time=3)


def test_a_header_that_does_not_fit_its_rows_is_not_a_title(tmp_path):
    with pytest.raises(InputError, match="line 2: 3 fields"):
        load(tmp_path, '"target" "source"\n1 a b\n2 b c\n')


def test_a_header_with_too_few_names_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 1: the header has 2 fields and the rows have 3"):
        load(tmp_path, "a,b\na,b,1\nb,c,2\n", header="yes")


def test_negative_and_zero_weights(tmp_path):
    text = CLEAN + "x,y,3,-2\nz,z,4,0\n"
    with pytest.raises(InputError, match=r"line 6: .*'-2' is negative.*weights drop.*weights abs"):
        load(tmp_path, text)
    assert edges(load(tmp_path, text, negative_weights="drop")) == EDGES
    network = load(tmp_path, text, negative_weights="abs")
    assert edges(network) == EDGES | {("3", "x", "y"): 2}
    assert "z" not in network.nodes


def test_extreme_weights(tmp_path):
    text = "source,target,weight\na,b,1e-12\nb,a,1e12\n"
    assert list(edges(load(tmp_path, text)).values()) == [1e-12, 1e12]
    with pytest.raises(InputError, match="add up to infinity"):
        load(tmp_path, text + "a,c,1e308\n" * 3)


@pytest.mark.parametrize(("value", "point", "comma"), [("1,500", 1500, 1.5), ("1.500", 1.5, 1500)])
def test_a_doubtful_mark_is_settled_by_a_later_row_or_an_option(tmp_path, value, point, comma):
    text = f"source;target;weight\na;b;{value}\n"
    with pytest.raises(InputError, match=r"line 2.*--decimal point or --decimal comma"):
        load(tmp_path, text)
    assert edges(load(tmp_path, text, decimal="point"))["1", "a", "b"] == point
    assert edges(load(tmp_path, text + "b;c;7\nb;d;0,25\n"))["1", "a", "b"] == comma


def test_points_that_may_group_thousands_are_refused(tmp_path):
    text = "source\ttarget\tweight\na\tb\t2\nb\tc\t1.500\n"
    with pytest.raises(InputError, match=r"line 3.*--decimal"):
        load(tmp_path, text)
    assert edges(load(tmp_path, text.replace("2", "2.000")))["1", "b", "c"] == 1.5


def test_other_scripts_need_their_encoding_named(tmp_path):
    data = ("source,target\n" + "Москва,Львів").encode("cp1251")
    with pytest.raises(InputError, match=r"line 2.*--encoding"):
        load(tmp_path, data)
    assert load(tmp_path, data, encoding="cp1251").nodes == ["Львів", "Москва"]


def test_a_stray_byte_in_utf8_is_a_bad_row(tmp_path):
    with pytest.raises(InputError, match="line 2: not text"):
        load(tmp_path, "source,target\nZoë,Renée".encode() + b"\xff\n")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (HEADER, "no edges"),
        ("# only this\n", "no edges"),
        ("sep=;\n", "no edges"),
        ("a\nb\n", "--separator"),
        ("a b {'weight': 2}\n", "NetworkX"),
        ('[{"source": 1, "target": 2}]', "JSON"),
        ('<?xml version="1.0"?>\n<svg a="b">', "XML"),
        (b"\x7fELF\2\1\1\0\0\0\0\0" + bytes(range(256)), "not a text table"),
        (gzip.compress(CLEAN.encode())[:-12], "cut short"),
        (b"PAR1\x15\0\0\0", "cut short"),
    ],
)
def test_what_is_no_edge_table(tmp_path, content, cause):
    with pytest.raises(InputError, match=f"edges.csv.*{cause}"):
        load(tmp_path, content)


def test_a_pipe_is_refused_without_waiting_on_it(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(InputError, match="save it as a file"):
        read(tmp_path / "pipe")


def test_limits_on_lines_and_unpacked_size(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "BLOCK_BYTES", 1000)
    monkeypatch.setattr(files, "MAX_LINE_BYTES", 2000)
    with pytest.raises(InputError, match="line 6: longer than the limit"):
        load(tmp_path, CLEAN + "x" * 2001 + "\n")
    monkeypatch.setattr(files, "BLOCK_BYTES", 1 << 16)
    monkeypatch.setattr(limits, "UNPACK_FLOOR_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to over 500 times"):
        load(tmp_path, gzip.compress(b"1,2\n" * 200_000))

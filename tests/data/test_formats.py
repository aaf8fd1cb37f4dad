"""Parquet, matrices, and folders of snapshots."""

from datetime import UTC, date, datetime
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from scipy.io import mmwrite
from scipy.sparse import csr_array, save_npz

from decentcomm.errors import InputError
from tests.data.reading import edges, load, read, times


def parquet(folder, options=None, **columns):
    pq.write_table(pa.table({"source": [1, 2], "target": [2, 3]} | columns), folder / "edges.bin")
    return read(folder / "edges.bin", **options or {})


@pytest.mark.parametrize(
    "source",
    [
        pa.array([1, 2], pa.uint8()),
        pa.array([1.0, 2.0]),
        pa.array(["1", "2"], pa.large_string()),
        pa.array([b"1", b"2"]),
        pa.array(["1", "2"]).dictionary_encode(),
    ],
    ids=lambda column: str(column.type),
)
def test_parquet_names_of_any_type(tmp_path, source):
    network = parquet(tmp_path, source=source, weight=[Decimal("0.5"), Decimal("1.125")])
    assert edges(network) == {("1", "1", "2"): 0.5, ("1", "2", "3"): 1.125}
    assert network.nodes == ["1", "2", "3"]


@pytest.mark.parametrize(
    "time",
    [
        [date(2024, 1, 31), date(2024, 2, 1)],
        pa.array(
            [datetime(2024, 1, 31, 23, tzinfo=UTC), datetime(2024, 2, 1, tzinfo=UTC)],
            pa.timestamp("ns", "Asia/Tokyo"),
        ),
        ["31/01/2024", "01/02/2024"],
        [20240131, 20240201],
        pa.array([1706659200, 1706745600], pa.uint32()),
    ],
)
def test_parquet_times_of_any_type(tmp_path, time):
    assert times(parquet(tmp_path, {"window": "1d"}, time=time)) == ["2024-01-31", "2024-02-01"]


@pytest.mark.parametrize(
    "column",
    [
        {"source": [1, None]},
        {"source": [1.0, np.nan]},
        {"target": ["2", None]},
        {"weight": [1, None]},
        {"weight": ["1", None]},
        {"time": [1, None]},
    ],
)
def test_a_null_in_parquet_is_a_bad_row(tmp_path, column):
    with pytest.raises(InputError, match=r"edges\.bin, row 2"):
        parquet(tmp_path, **column)
    assert edges(parquet(tmp_path, {"skip_bad_rows": True}, **column)) == {("1", "1", "2"): 1}


def test_parquet_columns_that_cannot_serve(tmp_path):
    assert len(edges(parquet(tmp_path, tags=[[1], [2]], blob=[b"\xff", b"\xfe"]))) == 2
    with pytest.raises(InputError, match="cannot be the weight"):
        parquet(tmp_path, weight=[[1], [2]])


FIRST, SECOND = np.array([[0, 2.5], [0, 0]]), np.array([[0, 0, 1], [0, 0, 0], [0, 4, 0.0]])
WRITERS = {
    "mtx": lambda path, matrix: mmwrite(path, csr_array(matrix)),
    "dense.mtx": mmwrite,
    "npz": lambda path, matrix: save_npz(path, csr_array(matrix)),
    "txt": lambda path, matrix: path.write_text(
        "".join(f"{i} {j} {matrix[i, j]}\n" for i, j in np.argwhere(matrix))
    ),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_a_folder_of_snapshots(tmp_path, kind):
    WRITERS[kind](tmp_path / f"v2_step9.{kind}", FIRST)
    WRITERS[kind](tmp_path / f"v2_step10.{kind}", SECOND)
    WRITERS[kind](tmp_path / f"v2_step11.{kind}", np.zeros((3, 3)))
    (tmp_path / "README.md").write_text("Three steps.")
    assert edges(read(tmp_path)) == {("9", "0", "1"): 2.5, ("10", "0", "2"): 1, ("10", "2", "1"): 4}


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["2024-01-31", "2024-02-01"], ["2024-01-31", "2024-02-01"]),
        (["net_20240131", "net_20240201"], ["2024-01-31", "2024-02-01"]),
        (["31-01-2024", "01-02-2024"], ["2024-01-31", "2024-02-01"]),
        (["2023_12", "2024_01"], ["2023-12-01", "2024-01-01"]),
        (["2024-01-31T0930", "2024-01-31T1000"], ["2024-01-31T09:30:00", "2024-01-31T10:00:00"]),
        (["a", "b"], ["1", "2"]),
    ],
)
def test_times_come_from_the_names(tmp_path, names, expected):
    for number, name in enumerate(names):
        (tmp_path / f"{name}.csv").write_text(f"source,target\nn{number},m\n")
    assert list(edges(read(tmp_path))) == [(expected[0], "n0", "m"), (expected[1], "n1", "m")]


def test_parts_with_a_time_column_are_one_table(tmp_path):
    (tmp_path / "part-0.csv").write_text("source,target,time\na,b,7\n")
    (tmp_path / "part-1.csv").write_text("time;target;source\n7;b;a\n")
    assert edges(read(tmp_path)) == {("7", "a", "b"): 2}


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({}, "no edges"),
        ({"1.txt": "1 2", "2.txt": "1 2 3"}, "2.txt has a weight column and .*1.txt has none"),
        (
            {"1.txt": "1 2", "2.txt": "1 2", "2.csv": "1,2"},
            "several files are named for the time 2",
        ),
        ({"1.txt": "1 2", "2.txt": "1 2", "labels.txt": "1 2"}, "cannot tell the order"),
        ({"1.txt": "1 2 1", "2.txt": "1 2 1\n1 2 -1"}, "2.txt, line 2.*negative"),
    ],
)
def test_folders_that_are_refused(tmp_path, files, message):
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    with pytest.raises(InputError, match=message):
        read(tmp_path)


def test_a_symmetric_matrix_is_not_doubled_and_an_oblong_one_is_bipartite(tmp_path):
    save_npz(tmp_path / "m.npz", csr_array(FIRST + FIRST.T))
    assert list(edges(read(tmp_path / "m.npz", undirected=True)).values()) == [2.5, 2.5]
    save_npz(tmp_path / "m.npz", csr_array(SECOND[:1]))
    with pytest.raises(InputError, match="--bipartite"):
        read(tmp_path / "m.npz")
    assert edges(read(tmp_path / "m.npz", bipartite=True)) == {("1", "0", "2"): 1}


@pytest.mark.parametrize(
    "body", ["2 2 2\n1 2 1\n", "2 2 1\n1 2 1,5\n", "2 2 1\n1 3 1\n", "2 2 99999999999\n1 2 1\n"]
)
def test_damaged_matrix_market(tmp_path, body):
    with pytest.raises(InputError, match="not a valid Matrix Market file"):
        load(tmp_path, "%%MatrixMarket matrix coordinate real general\n" + body)


def test_an_npz_that_is_no_sparse_matrix(tmp_path):
    np.savez(tmp_path / "m.npz", format=np.array([{}], object))
    with pytest.raises(InputError, match="not a valid SciPy sparse matrix"):
        read(tmp_path / "m.npz")

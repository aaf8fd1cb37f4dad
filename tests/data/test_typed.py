"""Column types of Parquet files and data frames."""

from datetime import datetime
from decimal import Decimal
from uuid import UUID

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from decentcomm.api.snapshots import as_snapshot
from decentcomm.errors import InputError
from decentcomm.settings import Settings
from tests.data.reading import edges, read, times

ENDS = {"source": ["a", "b"], "target": ["b", "c"]}


def from_frame(frame, **options):
    snapshot = as_snapshot(frame, Settings(**options))
    cells = snapshot.matrix.todok().items()
    return {(snapshot.sources[i], snapshot.targets[j]): weight for (i, j), weight in cells}


def saved(folder, columns, **how):
    pq.write_table(pa.table(ENDS | columns), folder / "edges.parquet", **how)
    return folder / "edges.parquet"


@pytest.fixture(params=["parquet", "frame"])
def weights_of(request, tmp_path):
    def found(columns, **options):
        if request.param == "frame":
            return from_frame(pa.table(ENDS | columns), **options)
        network = read(saved(tmp_path, columns), **options)
        return {key[1:]: weight for key, weight in edges(network).items()}

    return found


@pytest.mark.parametrize("mark", [None, "comma"])
@pytest.mark.parametrize(
    "texts", [("1.500", "2.000"), ("0.1", "1E-9"), ("3", "1" * 30), ("123456789.123456789", "0.7")]
)
def test_a_decimal_weight_is_the_nearest_float(weights_of, texts, mark):
    found = weights_of({"weight": list(map(Decimal, texts))}, decimal=mark)
    assert list(found.values()) == list(map(float, texts))


@pytest.mark.parametrize("texts", [["1.125", "2.375"], [str(2**60), str(2**60 + 1)]])
def test_decimal_times_and_names_keep_their_digits(tmp_path, texts):
    column = list(map(Decimal, texts))
    network = read(saved(tmp_path, {"time": column, "source": column}), decimal="comma")
    assert [key[:2] for key in edges(network)] == [(text, text) for text in texts]


@pytest.mark.parametrize("store_schema", [True, False])
def test_int96_times_reach_beyond_nanoseconds(tmp_path, store_schema):
    columns = {"time": [datetime(1500, 1, 2), datetime(9999, 12, 31)]}
    path = saved(tmp_path, columns, use_deprecated_int96_timestamps=True, store_schema=store_schema)
    assert times(read(path)) == ["1500-01-02", "9999-12-31"]


def test_a_time_that_would_wrap_is_a_bad_row(tmp_path):
    with pytest.raises(InputError, match=r"row 2.*not a valid date"):
        read(saved(tmp_path, {"time": pa.array([0, 2**62], pa.timestamp("ms"))}))


IDS = [UUID("123e4567-e89b-12d3-a456-426614174000"), UUID("33333333-3333-3333-3333-333333333333")]


@pytest.mark.parametrize(
    ("column", "names"),
    [
        (pa.array([b"\xff\x01", "Zoë".encode()]), ["0xff01", "Zoë"]),
        (pa.array([b"\xfe", b"\xff"]).dictionary_encode(), ["0xfe", "0xff"]),
        (pa.array([b"\xfe", b"x"]).view(pa.string()), ["0xfe", "x"]),
        (pa.array([b"\0\t", b"\0\n"], pa.binary(2)), ["0x0009", "0x000a"]),
        (pa.array([b" x", b"x "], pa.binary(2)), ["0x2078", "x"]),
        (pa.array([IDS[0].bytes, bytes(16)], pa.binary(16)), [str(IDS[0]), str(UUID(int=0))]),
    ],
)
def test_binary_ids_stay_distinct(weights_of, column, names):
    assert weights_of({"source": column}) == {(names[0], "b"): 1, (names[1], "c"): 1}


def test_binary_times_and_weights_are_text_even_beside_a_line_end(tmp_path):
    path = saved(tmp_path, {"time": [b"1\t", b"2\t"], "weight": [b"3\r", b"4\r"]})
    assert edges(read(path)) == {("1", "a", "b"): 3, ("2", "b", "c"): 4}


def test_uuids_are_named_as_usual_and_a_null_is_a_bad_row(weights_of):
    column = pa.array([IDS[1].bytes, None], pa.uuid())
    assert weights_of({"source": column}, skip_bad_rows=True) == {(str(IDS[1]), "b"): 1}


@pytest.mark.parametrize("library", [pd, pl])
def test_uuid_objects_in_a_frame(library):
    frame = library.DataFrame({"source": IDS, "target": IDS[::-1]})
    assert set(from_frame(frame)) == {(str(IDS[0]), str(IDS[1])), (str(IDS[1]), str(IDS[0]))}


def test_text_may_lie_past_two_gigabytes():
    data = np.zeros(2**31 + 2, np.uint8)  # pages that are never written take no memory
    data[-2:] = list(b"xy")
    buffers = [None, pa.py_buffer(2**31 + np.arange(3)), pa.py_buffer(data)]
    far = pa.Array.from_buffers(pa.large_string(), 2, buffers)
    frame = pa.table(ENDS | {"source": pa.DictionaryArray.from_arrays([0, 1], far)})
    assert from_frame(frame) == {("x", "b"): 1, ("y", "c"): 1}

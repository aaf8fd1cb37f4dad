"""Times, however they are written, and the intervals that they make."""

import random
from datetime import UTC, datetime, timedelta, timezone

import pytest

from decentcomm.data.intervals import windows
from decentcomm.data.text import files
from decentcomm.errors import InputError
from tests.data.reading import edges, load, times


def timed(folder, stamps, **options):
    rows = "".join(f"n{row};m;{stamp}\n" for row, stamp in enumerate(stamps))
    return load(folder, "source;target;time\n" + rows, **options)


def placed(network):
    return {source: time for time, source, _ in edges(network)}


def in_zone(minutes):
    return lambda moment: moment.astimezone(timezone(timedelta(minutes=minutes))).isoformat()


SPELLINGS = {
    "seconds": lambda moment: int(moment.timestamp()),
    "fractions": lambda moment: moment.timestamp() + 0.25,
    "milliseconds": lambda moment: int(moment.timestamp()) * 1000,
    "nanoseconds": lambda moment: int(moment.timestamp()) * 10**9 + 1,
    "east": in_zone(330),
    "west": in_zone(-480),
    "west in words": lambda moment: (
        in_zone(-210)(moment).replace("T", " ").replace("-03:", " UTC-3:")
    ),
} | {
    form: lambda moment, form=form: moment.strftime(form)
    for form in (
        *("%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M", "%Y/%m/%d %H:%M:%S.%f", "%Y%m%d%H%M%S"),
        *("%Y%m%dT%H%M%SZ", "%d.%m.%Y %H:%M", "%m/%d/%Y-%H:%M", "%m/%d/%y %I:%M %p"),
        *("%d-%b-%y %H:%M", "%B %d, %Y %H:%M", "%a, %d %b %Y %H:%M:%S +0000"),
        "%a %b %d %H:%M:%S +0000 %Y",
    )
}
STARTS = {
    "1h": lambda moment: f"{moment:%Y-%m-%dT%H}:00:00",
    "1d": lambda moment: f"{moment:%Y-%m-%d}",
    "1w": lambda moment: f"{moment - timedelta(days=moment.weekday()):%Y-%m-%d}",
    "1mo": lambda moment: f"{moment:%Y-%m}-01",
    "3mo": lambda moment: f"{moment.year}-{(moment.month - 1) // 3 * 3 + 1:02}-01",
    "1y": lambda moment: f"{moment.year}-01-01",
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_calendars_intervals(tmp_path, spelling):
    generator = random.Random(0)
    start = datetime(2019, 12, 25, tzinfo=UTC)
    moments = [start + timedelta(minutes=generator.randrange(2_500_000)) for _ in range(40)]
    for window, label in STARTS.items():
        network = timed(tmp_path, map(SPELLINGS[spelling], moments), window=window)
        assert placed(network) == {f"n{row}": label(each) for row, each in enumerate(moments)}
        assert times(network) == sorted(set(map(label, moments)))


@pytest.mark.parametrize(
    ("stamps", "options", "expected"),
    [
        ([2009, 1949, 1950], {}, ["1949", "1950", "2009"]),
        ([2009, 1949, 1950], {"window": 10}, ["1949", "2009"]),
        ([2009, 1949], {"window": "1y"}, ["1949-01-01", "2009-01-01"]),
        ([202312, 202401, 202402], {"window": "1y"}, ["2023-01-01", "2024-01-01"]),
        ([20240131, 20240201], {}, ["2024-01-31", "2024-02-01"]),
        ([20240131, 20240201], {"window": "1mo"}, ["2024-01-01", "2024-02-01"]),
        ([20240131, 20240201, 20240207], {"window": 7}, ["2024-01-31", "2024-02-07"]),
        ([20240131, 20240201], {"time_unit": "s"}, ["20240131", "20240201"]),
        (["2024-01-31", "2024-02-01"], {"window": 86400}, ["2024-01-31", "2024-02-01"]),
        (["2024-01-31 10:00", "2024-01-31 10:01"], {"window": 120}, ["2024-01-31T10:00:00"]),
        (["2024-01-31T01:00+01:00", "2024-01-31"], {}, ["2024-01-31"]),
        (["2024-01", "Feb 2024"], {}, ["2024-01-01", "2024-02-01"]),
        (["1.0", "2.50", "-3", "1", "1e1"], {}, ["-3", "1", "2.5", "10"]),
        ([0, 0.1, 0.2, 0.3, 0.7], {"window": 0.1}, ["0", "0.1", "0.2", "0.3", "0.7"]),
        ([5, 14, 15, 10**12], {"window": 10}, ["5", "15", "999999999995"]),
        ([2**60 + 1, 2**60], {}, [str(2**60), str(2**60 + 1)]),
        ([100, 90_000], {"window": "1d"}, ["1970-01-01", "1970-01-02"]),
        ([45322.5], {"window": "1h", "time_unit": "excel"}, ["2024-01-31T12:00:00"]),
        (["03/04/2024"], {"date_order": "dmy"}, ["2024-04-03"]),
        (["03/04/2024"], {"date_order": "mdy"}, ["2024-03-04"]),
        (["24/03/04"], {"date_order": "ymd"}, ["2024-03-04"]),
        (["04/04/2024"], {}, ["2024-04-04"]),
    ],
)
def test_interval_starts(tmp_path, stamps, options, expected):
    assert times(timed(tmp_path, stamps, **options)) == expected


@pytest.mark.parametrize(
    ("stamps", "options", "message"),
    [
        (["03/04/2024"], {}, "line 2.*'03/04/2024'.*--date-order dmy or --date-order mdy$"),
        (["13/01/2024", "01/14/2024", "01/15/2024"], {"skip_bad_rows": True}, "line 2.*order"),
        (["07/31/1998-05:31", "07/32/1998-05:31"], {}, "line 3.*--skip-bad-rows"),
        (["2023-02-28", "2023-02-29"], {}, "line 3.*not a valid date"),
        ([20230228, 20230229], {}, "line 3.*not a valid date"),
        (["2023-02-28 10:00", "2023-02-28 25:00"], {}, "line 3.*not a valid date"),
        (["2023-02-28 10:00", "2023-02-28 10:00 IST"], {}, "line 3.*not a valid date"),
        ([1, 2, 3], {"window": "1d"}, "--time-unit"),
        ([1.7e12], {"window": "1d", "time_unit": "s"}, "year 9999"),
        ([1.7e9, 1.8e9], {"window": 1e-12}, "finer than"),
        (range(1_700_000_000, 1_700_300_000, 100), {}, "3,000 distinct times.*--window 1h"),
    ],
)
def test_refusals(tmp_path, stamps, options, message):
    with pytest.raises(InputError, match=message):
        timed(tmp_path, stamps, **options)


@pytest.mark.parametrize(("window", "is_doubted"), [(2, True), ("1h", False)])
def test_a_window_that_leaves_a_row_in_each_interval_is_doubted(
    tmp_path, caplog, window, is_doubted
):
    timed(tmp_path, range(1_700_000_000, 1_700_060_000, 100), window=window)
    assert ("600 intervals, of 1.0 rows on average; perhaps" in caplog.text) == is_doubted


def test_a_row_far_down_settles_the_order_of_the_first(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "BLOCK_BYTES", 64)
    network = timed(tmp_path, ["03/04/2024"] * 20 + ["03/25/2024"])
    assert times(network) == ["2024-03-04", "2024-03-25"]


@pytest.mark.parametrize(
    "text", ["source,target,date,time\na,b,2024-01-31,9:30\n", "a b 2024-01-31 09:30:00\n"]
)
def test_a_time_of_day_in_the_next_column_joins_its_date(tmp_path, text):
    assert edges(load(tmp_path, text)) == {("2024-01-31T09:30:00", "a", "b"): 1}


def test_the_limit_on_intervals(tmp_path, monkeypatch):
    monkeypatch.setattr(windows, "MAX_INTERVALS", 10)
    with pytest.raises(InputError, match="limit of 10 intervals"):
        timed(tmp_path, range(11), window=1)

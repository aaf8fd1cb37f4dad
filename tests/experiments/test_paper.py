import csv
import gzip

import numpy as np
import pytest

from decentcomm.cli.main import main
from decentcomm.errors import InputError
from decentcomm.experiments.paper import pictures, relative_errors
from decentcomm.experiments.paper.reproduce import reproduce
from decentcomm.experiments.paper.study import AsPrinted, Study
from decentcomm.experiments.paper.trade_file import read_trade
from tests.experiments.trade import HEADER, made_up_trade

SHORT = Study(intervals=2)


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_the_memberships_table_holds_the_factors_of_five_blocks(tmp_path):
    ((_, result),) = reproduce(["memberships"], tmp_path, SHORT)
    assert (tmp_path / "memberships.png").read_bytes().startswith(b"\x89PNG")
    rows = sorted(rows_of(tmp_path / "memberships.csv"), key=lambda row: float(row["U"]))
    strongest = {row["node"]: (row["block"], row["community"]) for row in rows}
    assert len(strongest) == 100
    assert len({community for _, community in strongest.values()}) == 5
    assert "t = 2" in result.findings[-1]


def test_the_fit_without_o_flags_nobody_and_the_defaults_flag_the_planted():
    rows = pictures.networks(SHORT).tables["networks"]
    flagged = {(row["amplitude"], row["fit"]): row["flagged"] for row in rows}
    assert flagged[2, "Algorithm 1 without O"] == flagged[20, "Algorithm 1 without O"] == ""
    assert flagged[20, "decentcomm's defaults"] == "0 25 30 80"


def test_the_papers_rules_read_u_and_o_alone():
    run = SHORT.track(SHORT.planted(), paper=True, mu=0.02)
    printed, U, O = AsPrinted(run)[-1], run[-1].U, run[-1].O
    np.testing.assert_array_equal(printed.community, run[-1].labels[U.argmax(axis=1)])
    np.testing.assert_array_equal(printed.anomaly, O.any(axis=1))
    assert 0 < printed.anomaly.sum() < 100


def test_blocks_are_scored_up_to_their_names():
    planted = SHORT.planted()
    interval = SHORT.track(planted)[0]
    interval.community = (planted.labels[0] + 2) % 5
    assert pictures._in_own_block(interval, planted) == 1
    interval.community = np.minimum(planted.labels[0], 3)  # 19 ordinary nodes lose their block
    assert pictures._in_own_block(interval, planted) == pytest.approx(77 / 96)


def test_a_converged_algorithm_ends_nearer_the_batch_solution_than_one_step():
    rows = relative_errors.algorithms(SHORT).tables["algorithms"]
    error = {row["algorithm"]: row["relative_error"] for row in rows}
    assert len(error) == 6
    assert error["4, up to 1000 rounds"] < min(0.1, error["2"], error["3"])


def test_a_larger_mu_leaves_fewer_rows_of_o():
    rows = relative_errors.mu_sweep(SHORT).tables["mu"]
    counts = [row["rows_of_O"] for row in rows if row["time"] == 2]
    assert counts == sorted(counts, reverse=True)
    assert counts[0] > 50 > counts[-1] == 0


def test_the_trade_study_finds_made_up_blocs_and_overwrites_nothing(tmp_path, capsys):
    words = ["reproduce", "trade", f"--out={tmp_path}/out"]
    words += [f"--trade={made_up_trade(tmp_path / 'trade.csv')}"]
    assert main(words) == 0
    assert "28 countries, 1949 to 1951" in capsys.readouterr().out
    last = rows_of(tmp_path / "out/trade-communities.csv")[-28:]
    blocs = {(int(row["country"].split()[1]) // 4, row["community"]) for row in last}
    assert len(blocs) == len({community for _, community in blocs}) == 7
    first = rows_of(tmp_path / "out/trade-anomalies.csv")[0]
    assert list(first.values()) == ["German Federal Republic", "1954-1956 1966", "", "", ""]
    assert main(words) == 2
    assert "is there already" in capsys.readouterr().err


def test_flows_run_from_exporter_to_importer(tmp_path):
    text = HEADER + '2,20,1950,A,"B, the",5.5,-9,0\r\n2,30,1950,A,A,NA,7,0\n2,40,2010,A,D,1,1,0\n'
    (tmp_path / "trade.gz").write_bytes(gzip.compress(text.encode("utf-8-sig")))
    trade = read_trade(tmp_path / "trade.gz")
    assert (trade.countries, trade.years) == (["A (2)", "B, the", "A (30)"], [1950])
    np.testing.assert_array_equal(trade.flows, [[[0, 0, 7], [5.5, 0, 0], [0, 0, 0]]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("ccode,year,imports\n2,1950,1\n", "no column ccode1"),
        (HEADER + "2,20,1950,A,B,1,1,0\n2,20,1951,A,B,-3,1,0\n", "line 3: the flow -3"),
        (HEADER + "2,20,1950,A,B,nan,1,0\n", "line 2: the flow nan"),
        (HEADER + "2,x,1950,A,B,1,1,0\n", "line 2: 'x' is not a country code"),
        (HEADER + "2,20,1950\n", "line 2: only 3"),
        (HEADER + "2,20,1900,A,B,1,1,0\n", "no trade from 1949"),
    ],
)
def test_a_bad_trade_file_is_refused_before_any_work(tmp_path, text, cause):
    (tmp_path / "trade.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        list(reproduce([], tmp_path / "out", SHORT, tmp_path / "trade.csv"))
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("words", "cause"),
    [(["figure9"], "choose from"), (["trade"], "needs --trade"), (["--seed=-1"], "from 0 up")],
)
def test_bad_usage_is_refused(tmp_path, capsys, words, cause):
    assert main(["reproduce", *words, f"--out={tmp_path}"]) == 2
    assert cause in capsys.readouterr().err

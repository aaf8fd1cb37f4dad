"""The options that decide a run's result, each with its flag, help and range."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

from decentcomm.options import option

INPUT, LINKS, METHOD = "reading the input", "emulating bad links", "the method"

PARTITIONS = ("communities", "balanced", "contiguous", "random")
_MOST_DELAY = 100  # each link keeps this many copies of V in flight

_input, _links, _method = (partial(option, group) for group in (INPUT, LINKS, METHOD))


def _whole(least: int, most: float = math.inf) -> dict[str, Any]:
    return {"parse": int, "within": (least, most)}


def _real(least: float, most: float) -> dict[str, Any]:
    return {"parse": float, "within": (least, most)}


def count_or_auto(text: str) -> int | str:
    return text if text == "auto" else int(text)


def number_or_auto(text: str) -> float | str:
    return text if text == "auto" else float(text)


@dataclass(frozen=True, kw_only=True)
class OptionTable:
    """`Settings` checks these, and says what follows from them."""

    source: str | None = _input(
        None, "--source", "column that edges leave, by name or position from 1", "COLUMN"
    )
    target: str | None = _input(None, "--target", "column that edges reach", "COLUMN")
    time: str | None = _input(
        None, "--time", "column of times, or 'none' for a single interval", "COLUMN"
    )
    end: str | None = _input(
        None,
        "--end",
        "column of the times at which edges end, or 'none'; an edge counts in each interval from "
        "--time up to its end",
        "COLUMN",
    )
    weight: str | None = _input(
        None, "--weight", "column of weights, or 'none' to count each row as 1", "COLUMN"
    )
    window: str | None = _input(
        None,
        "--window",
        "interval length: a number in the time column's unit, or 15min, 1h, 1d, 1w, 1mo, 1y "
        "(default: each distinct time)",
        "W",
    )
    undirected: bool = _input(False, "--undirected", "each row is an edge both ways")
    directed: bool = _input(
        False, "--directed", "each row is an edge one way, whatever kind the file declares"
    )
    bipartite: bool = _input(
        False, "--bipartite", "sources and targets are different kinds of node"
    )
    literal: bool = _input(
        False,
        "--literal",
        "take the input as plain rows: believe nothing that it declares, look for no matrix or "
        "ends of edges in it, and keep the node 7.0 apart from 7",
    )
    skip_bad_rows: bool = _input(
        False, "--skip-bad-rows", "count and report unreadable rows, instead of refusing the file"
    )
    negative_weights: str | None = _input(
        None,
        "--negative-weights",
        "drop rows with a negative weight, or take its size (default: refuse them)",
        choices=("drop", "abs"),
    )
    date_order: str | None = _input(
        None, "--date-order", "how to read dates such as 03/04/2024", choices=("dmy", "mdy", "ymd")
    )
    time_unit: str | None = _input(
        None,
        "--time-unit",
        "what numeric times count since 1970 (excel: days since 1900), for a calendar window",
        choices=("d", "s", "ms", "us", "ns", "excel"),
    )
    separator: str | None = _input(
        None, "--separator", "the character between columns, or 'tab' or 'space'", "CHAR"
    )
    decimal: str | None = _input(None, "--decimal", "the decimal mark", choices=("point", "comma"))
    encoding: str | None = _input(None, "--encoding", "the text encoding, such as cp1251", "NAME")
    header: str | None = _input(
        None, "--header", "whether the first row names the columns", choices=("yes", "no")
    )

    link_loss: float = _links(
        0.0, "--link-loss", "share of the messages that are lost", "P", **_real(0, 0.99)
    )
    loss_burst: float | None = _links(
        None,
        "--loss-burst",
        "mean number of messages lost in a row (default: losses are independent)",
        "N",
        parse=float,
    )
    link_delay: int = _links(
        0, "--link-delay", "a message is up to this many rounds late", "N", **_whole(0, _MOST_DELAY)
    )
    link_down: str | None = _links(
        None,
        "--link-down",
        "links that fail: '2-3,7-8' for good, '2-3 at 4:10 for 50' in interval 4 after 10 rounds "
        "and for 50 rounds; ';' separates outages",
        "OUTAGES",
    )
    agent_sleep: float = _links(
        0.0, "--agent-sleep", "share of the rounds that an agent sleeps", "P", **_real(0, 0.99)
    )
    sleep_rounds: float | None = _links(
        None,
        "--sleep-rounds",
        "mean length of a sleep (default: rounds are independent)",
        "N",
        parse=float,
    )
    quantize_bits: int | None = _links(
        None, "--quantize-bits", "bits per entry of V sent, 2 to 32", "B", **_whole(2, 32)
    )
    lose_agent: str | None = _links(
        None,
        "--lose-agent",
        "agent M is lost, with its rows, in interval T, counted from 1; ',' separates losses",
        "M@T",
    )
    link_patience: int = _links(
        10_000, "--link-patience", "retries after which the run ends", "N", **_whole(1, 1e6)
    )

    communities: int | str = _method(
        "auto", "--communities", "how many to track, or auto", "C", parse=count_or_auto
    )
    resolution: float = _method(
        1.0,
        "--resolution",
        "about this many times as many communities as auto would find",
        "X",
        **_real(1e-3, 1e3),
    )
    forgetting: float | str | None = _method(
        None,
        "--forgetting",
        "beta, the forgetting factor, from 0 to 1; lower is quicker (default: auto, which "
        "chooses it in each interval)",
        "B",
        parse=number_or_auto,
    )
    sensitivity: float = _method(
        1.0, "--sensitivity", "above 1 flags more nodes, below 1 fewer", "X", **_real(0.01, 100)
    )
    score_edges: bool = _method(
        False, "--score-edges", "the edges table lists every edge, and not only the flagged ones"
    )
    algorithm: str | type = _method(  # noqa: RUF009
        "admm",
        "--algorithm",
        "admm is the paper's Algorithm 4, and am, inexact and sgd its 1 to 3; tree sums exactly "
        "along a spanning tree; dgd and gradient-tracking are baselines; module:Class is your own",
        "NAME",
    )
    model: str = _method(
        "nodes",
        "--model",
        "what O explains: anomalous nodes, or anomalous edges; tied is U = V, for --undirected",
        choices=("nodes", "edges", "tied"),
    )
    paper: bool = _method(
        False,
        "--paper",
        "the paper's objective: raw weights, no weighting, lambda 0.05, mu 0.1*sqrt(t), "
        "forgetting 0.97, all slots, and a spectral start",
    )
    start: str | None = _method(
        None,
        "--start",
        "how the communities are found before the fit; spectral suits only small, dense networks "
        "(default: multilevel)",
        choices=("multilevel", "spectral"),
    )
    slots: int | None = _method(
        None,
        "--slots",
        "the most communities in a row of a factor (default: automatic)",
        "K",
        **_whole(1),
    )
    transform: str | None = _method(
        None,
        "--transform",
        "what is done to edge weights (default: log)",
        choices=("log", "raw", "binary"),
    )
    weighting: str | None = _method(
        None,
        "--weighting",
        "whether busy nodes count less in the fit (default: degree)",
        choices=("degree", "none"),
    )
    lam: float | str | None = _method(
        None, "--lambda", "fix lambda: a number, or a schedule such as 0.5/t", "X"
    )
    mu: float | str | None = _method(
        None, "--mu", "fix mu: a number, a schedule such as '0.1*sqrt(t)', or inf", "X"
    )
    rho: float | None = _method(
        None, "--rho", "fix rho, and run the paper's plain iteration", "X", **_real(1e-100, 1e100)
    )
    step: float | None = _method(
        None, "--step", "fix the step size of a gradient algorithm", "X", **_real(1e-100, 1e100)
    )
    k_max: int = _method(
        1, "--k-max", "steps in each interval, for inexact and sgd", "K", **_whole(1)
    )
    tol: float = _method(
        1e-4, "--tol", "relative residual at which an interval stops", "X", **_real(1e-13, 0.5)
    )
    max_rounds: int = _method(
        100_000, "--max-rounds", "the most rounds in an interval", "N", **_whole(1)
    )
    seed: int = _method(0, "--seed", "seed of every random choice", "N", **_whole(0))
    precision: str = _method(
        "auto",
        "--precision",
        "float32 is quicker and halves the traffic; auto takes it for large networks",
        choices=("auto", "float32", "float64"),
    )
    partition: str | None = _method(
        None,
        "--partition",
        "how rows are dealt to the agents (default: communities; with full copies, balanced)",
        choices=PARTITIONS,
    )
    copies: str | None = _method(
        None,
        "--copies",
        "the rows of V that an agent holds: those it needs, or all, as in the paper "
        "(default: needed, wherever the algorithm allows)",
        choices=("needed", "full"),
    )

"""A sweep's results as tidy tables: a row for each interval of each run, and one for each round."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from decentcomm.arrays import Floats
from decentcomm.experiments.sweep.spec import Point
from decentcomm.experiments.sweep.trace import TracedRound
from decentcomm.results.export import write_table

RESULTS, TRACES = "results.csv", "traces.parquet"

_METRICS = (
    "rounds",
    "converged",
    "consensus_error",
    "batch_error",
    "objective",
    "messages",
    "bytes_sent",
    "retries",
)
_OF_LOSSES = ("agents_lost", "nmi", "nmi_of_survivors")


@dataclass(frozen=True)
class Result:
    factors: dict[str, Any]  # the options that the sweep gave this run, by column name
    spectral_gap: float | None
    intervals: list[dict[str, Any]]  # the metrics of each
    rounds: Floats  # a column for each field of `TracedRound`
    error: str | None  # why the run failed

    @classmethod
    def of(cls, point: Point, stored: dict[str, Any]) -> "Result":
        factors = {"case": point.values["case"]} if "case" in point.values else {}
        factors |= {"topology": None, "agents": None, "algorithm": "admm", "seed": 0}
        factors |= {key.replace("-", "_"): value for key, value in point.values.items()}
        if point.topology:
            factors["topology"] = factors["topology"] or point.topology.name.partition(":")[0]
            factors["agents"] = point.topology.size
        gap = point.topology.spectral_gap if point.topology else None
        rounds = np.array(stored.get("rounds", []), float).reshape(-1, len(TracedRound._fields))
        return cls(factors, gap, stored.get("intervals", []), rounds, stored.get("error"))

    @property
    def mean_rounds(self) -> float:
        return float(np.mean([interval["rounds"] for interval in self.intervals]))

    @property
    def converged(self) -> bool:
        return all(interval["converged"] for interval in self.intervals)

    def trace(self, name: str) -> Floats:
        return self.rounds[:, TracedRound._fields.index(name)]


def write_tables(results: Sequence[Result], folder: Path) -> None:
    """Both tables carry the runs' factors, so neither needs the other."""
    names = dict.fromkeys(name for result in results for name in result.factors)
    runs = pa.table(
        {"run": range(1, len(results) + 1)}
        | {name: _column([result.factors.get(name) for result in results]) for name in names}
        | {"spectral_gap": [result.spectral_gap for result in results]}
    )
    rows = [
        metrics | {"index": index, "interval": number if metrics else None, "error": result.error}
        for index, result in enumerate(results)
        for number, metrics in enumerate(result.intervals or [{}], 1)
    ]
    table = runs.take([row["index"] for row in rows])
    for name in ("interval", "time", *_METRICS, "error", *_OF_LOSSES):
        table = table.append_column(name, _column([row.get(name) for row in rows]))
    write_table([table], folder / RESULTS)
    write_table(_traces(results, runs), folder / TRACES)


def _traces(results: Sequence[Result], runs: pa.Table) -> Iterator[pa.Table]:
    for index, result in enumerate(results):
        table = runs.take(np.full(len(result.rounds), index))
        for name, kind in TracedRound.__annotations__.items():
            table = table.append_column(name, pa.array(result.trace(name).astype(kind)))
        yield table


def _column(values: list[Any]) -> pa.Array:
    """Text where the values are of several kinds, as in `rho = ["auto", 10]`."""
    kinds = {type(value) for value in values} - {type(None)}
    if kinds and (kinds <= {int, float} or kinds == {bool}):
        return pa.array(values)
    words = (str(value).lower() if isinstance(value, bool) else value for value in values)
    return pa.array([None if word is None else str(word) for word in words], pa.string())

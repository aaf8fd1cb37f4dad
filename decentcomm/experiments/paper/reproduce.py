"""The paper's experiments by name, and the writing of their plots and tables."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import pyarrow as pa

from decentcomm.errors import InputError
from decentcomm.experiments.paper import pictures, relative_errors, world_trade
from decentcomm.experiments.paper.study import Exhibit, Study
from decentcomm.experiments.paper.trade_file import read_trade
from decentcomm.report.images import save_png
from decentcomm.results.export import write_table

SYNTHETIC: dict[str, Callable[[Study], Exhibit]] = {
    "memberships": pictures.memberships,
    "networks": pictures.networks,
    "algorithms": relative_errors.algorithms,
    "mu": relative_errors.mu_sweep,
}
NAMES = (*SYNTHETIC, "trade")


def reproduce(
    names: Sequence[str], out: Path, study: Study, trade: Path | None = None
) -> Iterator[tuple[str, Exhibit]]:
    """Runs and writes the named experiments, by default all that have their data."""
    names = list(dict.fromkeys(names or (NAMES if trade else SYNTHETIC)))
    _check(names, out, trade)
    experiments = {name: partial(function, study) for name, function in SYNTHETIC.items()}
    if trade:  # read first, so that a bad file is refused at once
        experiments["trade"] = partial(world_trade.trade, read_trade(trade), study.seed)
    for name in names:
        exhibit = experiments[name]()
        for stem, rows in exhibit.tables.items():
            write_table([pa.Table.from_pylist(rows)], out / f"{stem}.csv")
        for stem, figure in exhibit.figures.items():
            save_png(figure, out / f"{stem}.png", dpi=150)
        yield name, exhibit


def _check(names: Sequence[str], out: Path, trade: Path | None) -> None:
    if out.exists() and not out.is_dir():
        raise InputError(f"--out {out} is a file; name a folder")
    for name in names:
        if name not in NAMES:
            raise InputError(f"there is no experiment {name!r}; choose from {', '.join(NAMES)}")
        patterns = (f"{name}{more}.{kind}" for more in ("", "-*") for kind in ("csv", "png"))
        if held := [path for pattern in patterns for path in out.glob(pattern)]:
            raise InputError(f"{held[0]} is there already; remove it, or choose another --out")
    if "trade" in names and not trade:
        raise InputError(
            "the trade study needs --trade FILE: your copy of Dyadic_COW_4.0.csv, "
            "from the Correlates of War project"
        )
    if trade and "trade" not in names:
        raise InputError("--trade is for the experiment trade; name that too, or name none")

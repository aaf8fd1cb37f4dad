"""The paper's study of world trade: Algorithm 3 with its settings, and two fits to compare."""

from typing import Any

import numpy as np

from decentcomm.arrays import Floats, Ints
from decentcomm.data.snapshots.in_memory import InMemoryNetwork
from decentcomm.experiments.paper.study import AsPrinted, Exhibit, Row, main_share, panels
from decentcomm.experiments.paper.trade_file import Trade
from decentcomm.jobs.driving.driver import track_in_memory
from decentcomm.report import plots
from decentcomm.results.run import Run
from decentcomm.settings import Settings

Flags = set[tuple[int, int]]  # a country's code, and a year in which it is anomalous

_COMMUNITIES = 7
_OBJECTIVE: dict[str, Any] = {"paper": True, "lam": 0.5, "mu": 1}
_STEP = 0.002
_STACKED, _DRAWN = (1949, 1959, 1963, 1975, 1990, 2009), (1959, 1990)
_CORE = (2, 20, 200, 220)  # the United States, Canada, the United Kingdom and France
# The paper's table of anomalies, by country code. It is only for comparison.
_PRINTED: dict[int, tuple[Any, ...]] = {
    260: ("German Federal Republic", 1954, 1955, 1956, 1966),
    365: ("Russia", 1953, 1954, 1955, 1956),
    305: ("Austria", 1955, 1957, 1960),
    770: ("Pakistan", 1955, 1956, 1957),
    740: ("Japan", 1954, 1955, 1965, 1967),
    732: ("South Korea", 1955, 1965),
    345: ("Yugoslavia", 1954, 1956),
    645: ("Iraq", 1967),
    678: ("Yemen Arab Republic", 1964, 1965),
    501: ("Kenya", 1966, 1968),
}
_PRINTED_FLAGS = {(code, year) for code, (_, *years) in _PRINTED.items() for year in years}
_YEAR = (
    "{year}: the largest community holds {largest_community:.0%} of {countries} countries, "
    "and the main community has {main_share:.0%} of a country's affiliation"
)


def trade(data: Trade, seed: int) -> Exhibit:
    logs = np.log1p(data.flows)  # the plain logarithm of a flow under a million would be negative
    run = AsPrinted(_track(data, logs, seed=seed, algorithm="sgd", step=_STEP, **_OBJECTIVE))
    runs = {
        "algorithm_3": run,
        "converged": AsPrinted(_track(data, logs, seed=seed, algorithm="tree", **_OBJECTIVE)),
        "defaults": _track(data, data.flows, seed=seed),
    }
    flags = {fit: _flags(data, tracked) for fit, tracked in runs.items()}
    years = [_year(data, run, index) for index in range(len(run))]
    tables = {
        "trade": years,
        "trade-communities": _communities(data, run),
        "trade-anomalies": _anomalies(data, flags),
    }

    stacked, drawn = _indices(data, _STACKED), _indices(data, _DRAWN)
    memberships, axes = panels(len(stacked), 1, 11, 2.2)
    for index, ax in zip(stacked, axes.flat, strict=True):
        plots.stacked_memberships(run, index, ax)
    networks, axes = panels(1, len(drawn), 6.4, 6.6)
    for index, ax in zip(drawn, axes.flat, strict=True):
        plots.network(run, index, logs[index], ax)

    findings = [f"{len(data.countries)} countries, {data.years[0]} to {data.years[-1]}"]
    findings += [_YEAR.format(**years[index]) for index in stacked]
    findings += [
        f"{fit}: {len(ours)} flags on {len({code for code, _ in ours})} countries, "
        f"with {len(ours & _PRINTED_FLAGS)} of the paper's {len(_PRINTED_FLAGS)}"
        for fit, ours in flags.items()
    ]
    return Exhibit({"trade": memberships, "trade-networks": networks}, tables, findings)


def _track(data: Trade, weights: Floats, **options: Any) -> Run:
    network = InMemoryNetwork(list(weights), data.countries, times=list(map(str, data.years)))
    return track_in_memory(network, Settings(communities=_COMMUNITIES, **options))


def _indices(data: Trade, years: tuple[int, ...]) -> list[int]:
    """The intervals of these years, or of the nearest years that the file has."""
    return sorted({int(np.abs(np.subtract(data.years, year)).argmin()) for year in years})


def _trading(data: Trade, index: int) -> Ints:
    return np.flatnonzero(data.flows[index].any(axis=0) | data.flows[index].any(axis=1))


def _year(data: Trade, run: Run, index: int) -> Row:
    interval, trading = run[index], _trading(data, index)
    community = interval.community[trading]
    core = interval.community[np.isin(data.codes, _CORE)]
    return {
        "year": interval.time,
        "countries": len(trading),
        "largest_community": np.bincount(community[community >= 0]).max(initial=0) / len(trading),
        "main_share": main_share(interval.U[trading]),
        "communities_of_core": len(set(core)),
        "flagged": int(interval.anomaly.sum()),
    }


def _communities(data: Trade, run: Run) -> list[Row]:
    return [
        {
            "year": interval.time,
            "country": data.countries[node],
            "community": int(interval.community[node]) if interval.community[node] >= 0 else None,
            "excess": interval.O[node].sum(),
        }
        for index, interval in enumerate(run)
        for node in _trading(data, index)
    ]


def _flags(data: Trade, run: Run) -> Flags:
    flagged = np.argwhere([interval.anomaly for interval in run])
    return {(data.codes[node], data.years[index]) for index, node in flagged}


def _anomalies(data: Trade, flags: dict[str, Flags]) -> list[Row]:
    """The paper's ten countries, and then all others that a fit flags."""
    ever = {code for flagged in flags.values() for code, _ in flagged} - _PRINTED.keys()
    names = {code: name for code, (name, *_) in _PRINTED.items()}
    names |= {code: data.countries[node] for node, code in enumerate(data.codes) if code in ever}
    columns = {"paper": _PRINTED_FLAGS} | flags
    return [
        {"country": name} | {fit: _spans(flagged, code) for fit, flagged in columns.items()}
        for code, name in names.items()
    ]


def _spans(flags: Flags, country: int) -> str:
    """The country's years, as in `1954-1956 1966`."""
    years = sorted(year for code, year in flags if code == country)
    firsts = [year for year in years if year - 1 not in years]
    lasts = [year for year in years if year + 1 not in years]
    return " ".join(f"{a}-{b}" if a < b else str(a) for a, b in zip(firsts, lasts, strict=True))

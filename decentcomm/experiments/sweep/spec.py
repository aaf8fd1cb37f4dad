"""Reads a sweep's TOML file, and lays its grid out as a list of runs."""

import difflib
import math
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from inspect import signature
from itertools import product
from pathlib import Path
from typing import Any, NoReturn

from decentcomm.comm.topology.families import FAMILIES
from decentcomm.comm.topology.graph import Topology, default_topology, load_topology
from decentcomm.data.text.files import read_text
from decentcomm.errors import InputError
from decentcomm.experiments.sweep.sources import GENERATORS, SweepInput
from decentcomm.option_table import INPUT, LINKS, METHOD
from decentcomm.options import options_of
from decentcomm.settings import OPTIONS, Settings, takes
from decentcomm.solvers.choice import look_in, solver_class

MOST_RUNS = 100_000

# A key is a flag of `track` without its leading dashes. These map keys to fields of `Settings`.
_READING = {each.flag[2:]: name for name, each in options_of(Settings, INPUT).items()}
_OPTIONS = {each.flag[2:]: name for name, each in options_of(Settings, LINKS, METHOD).items()}
# Algorithms are compared on the same footing, and only some of them can do with partial copies.
_DEFAULTS: dict[str, Any] = {"copies": "full", "forgetting": None}
_AXES = ("topology", "agents", *_OPTIONS)


@dataclass(frozen=True)
class Point:
    """One run. Where its values do not go together, `refusal` says why."""

    values: dict[str, Any]  # as the spec has them, and the name of its `case`
    settings: Settings | None = None
    topology: Topology | None = None
    refusal: str | None = None


@dataclass(frozen=True)
class Spec:
    source: SweepInput
    points: list[Point]


def ready_specs() -> dict[str, Path]:
    """The specs that ship with the package, by name."""
    return {path.stem: path for path in sorted(Path(__file__).with_name("specs").glob("*.toml"))}


def load_spec(name: str | Path) -> Spec:
    path, ready = Path(name), ready_specs()
    if not path.is_file():
        if str(name) not in ready:
            raise InputError(f"{name} is not a file, or a ready spec ({', '.join(ready)})")
        path = ready[str(name)]
    look_in(path.parent)  # for a user's algorithm
    return _Reader(path).read()


class _Reader:
    def __init__(self, path: Path) -> None:
        self._path, self._text = path, read_text(path).replace("\xa0", " ")
        self._topologies: dict[tuple[Any, Any], Topology] = {}

    def read(self) -> Spec:
        try:
            content = self._keyed(tomllib.loads(self._text), (*_AXES, "input", "cases"))
        except (tomllib.TOMLDecodeError, RecursionError) as error:
            mend = 'Write lines such as topology = ["ring:8", "star:8"], with straight quotes'
            raise InputError(f"{self._path} is not valid TOML: {error}. {mend}") from None
        if "input" not in content:
            self._refuse(None, 'needs an [input] table, with file = "..." or generate = "paper"')
        source = self._source(self._table(content.pop("input"), "input"))
        cases = self._table(content.pop("cases", {}), "cases") or {None: {}}
        grids = {
            name: self._axes(content | self._keyed(self._table(case, f"cases.{name}"), _AXES))
            for name, case in cases.items()
        }
        if (
            count := sum(math.prod(map(len, axes.values())) for axes in grids.values())
        ) > MOST_RUNS:
            self._refuse(None, f"its grid has {count:,} runs, and the limit is {MOST_RUNS:,}")
        points = [
            self._point(values if name is None else {"case": name} | values, source)
            for name, axes in grids.items()
            for values in _grid(axes)
        ]
        self._require_a_use_for_each_value(points)
        return Spec(source, points)

    def _source(self, table: dict[str, Any]) -> SweepInput:
        kind = next((value for key, value in table.items() if key.lower() == "generate"), None)
        if kind is None:
            return self._file_source(self._keyed(table, ("file", "intervals", *_READING)))
        if not isinstance(kind, str) or kind not in GENERATORS:
            self._refuse("generate", f"generate must be {' or '.join(GENERATORS)}, not {kind!r}")
        parameters = signature(GENERATORS[kind]).parameters
        table = self._keyed(table, ("generate", *(name.replace("_", "-") for name in parameters)))
        arguments = {key.replace("-", "_"): table[key] for key in table if key != "generate"}
        for name, value in arguments.items():
            is_whole = "int" in str(parameters[name].annotation)
            if type(value) not in (int, int if is_whole else float) or not value >= 0:
                noun = "a whole number" if is_whole else "a number"
                self._refuse(name, f"{name} must be {noun} from 0 up, not {value!r}")
        return SweepInput(generator=kind, arguments=tuple(arguments.items()))

    def _file_source(self, table: dict[str, Any]) -> SweepInput:
        file, intervals = table.pop("file", None), table.pop("intervals", None)
        if not isinstance(file, str):
            self._refuse("file", '[input] needs file = "..." or generate = "paper"')
        if intervals is not None and (type(intervals) is not int or intervals < 1):
            self._refuse("intervals", f"intervals must be a count from 1, not {intervals!r}")
        for key, value in table.items():
            self._require_plain(key, value)
        try:
            reading = Settings(**{_READING[key]: value for key, value in table.items()})
        except (InputError, TypeError, AttributeError) as error:
            self._refuse(None, f"in [input], {error}")
        return SweepInput(self._path.parent / Path(file).expanduser(), reading, intervals)

    def _axes(self, table: Mapping[str, Any]) -> dict[str, list[Any]]:
        axes = {key: value if isinstance(value, list) else [value] for key, value in table.items()}
        for key, values in axes.items():
            if not values:
                self._refuse(key, f"{key} lists no value")
            for value in values:
                self._require_plain(key, value)
        if not axes.keys() & {"topology", "agents"}:
            self._refuse(None, 'needs agents, such as topology = "ring:8" or agents = [4, 8]')
        if "agents" in axes and not any(map(_needs_size, axes.get("topology", [None]))):
            self._refuse("agents", 'agents needs a topology without a size, such as "ring"')
        return axes

    def _point(self, values: dict[str, Any], source: SweepInput) -> Point:
        given = {_OPTIONS[key]: value for key, value in values.items() if key in _OPTIONS}
        given = {name: value for name, value in given.items() if not _is_unset(name, value)}
        if given.get("partition") == "community":
            del given["partition"]  # the sweep deals the rows itself
        try:
            settings = replace(source.reading, **_DEFAULTS | given)
            solver_class(settings.algorithm)
            which = values.get("topology"), values.get("agents")
            if which not in self._topologies:
                self._topologies[which] = self._topology(*which)
        except InputError as error:
            hint = "; a sweep also takes community" if "--partition" in str(error) else ""
            return Point(values, refusal=f"{error}{hint}")
        return Point(values, settings, self._topologies[which])

    def _topology(self, name: Any, agents: Any) -> Topology:
        if not _needs_size(name):
            beside = self._path.parent / str(name)
            return load_topology(str(beside if beside.is_file() else name))
        if type(agents) is not int:
            raise InputError(f"agents must be a whole number, as in agents = 8, not {agents!r}")
        return load_topology(f"{name}:{agents}") if name else default_topology(agents)

    def _require_a_use_for_each_value(self, points: list[Point]) -> None:
        """A value that fits no run is a slip. One that only fits some is part of the grid."""
        useful = {repr(item) for each in points if not each.refusal for item in each.values.items()}
        for point in points:
            if keys := [
                key for key, value in point.values.items() if repr((key, value)) not in useful
            ]:
                named = (key for key in keys if key in str(point.refusal))
                self._refuse(next(named, None), str(point.refusal))

    def _keyed(self, table: Mapping[str, Any], known: Collection[str]) -> dict[str, Any]:
        keyed: dict[str, Any] = {}
        for written, value in table.items():
            key = written.lower().replace("_", "-").removeprefix("--")
            if key in keyed:
                self._refuse(written, f"{key} is given twice")
            if key not in known:
                self._refuse(written, f"unknown key {written!r}. {_advice(key, known)}")
            keyed[key] = value
        return keyed

    def _table(self, value: Any, name: str) -> dict[Any, Any]:
        if not isinstance(value, dict):
            self._refuse(name.split(".")[-1], f"{name} must be a table, headed [{name}]")
        return value

    def _require_plain(self, key: str, value: Any) -> None:
        name = (_OPTIONS | _READING).get(key)
        if name and OPTIONS[name].is_switch and not isinstance(value, bool):
            self._refuse(key, f"{key} must be true or false, not {value!r}")
        if not isinstance(value, str | int | float):
            self._refuse(key, f"{key} takes a number or a text in quotes, not {value!r}")

    def _refuse(self, key: str | None, message: str) -> NoReturn:
        word = "[-_]".join(map(re.escape, re.split("[-_]", key or "")))
        lines = list(re.finditer(rf"^[ \t\[\"]*{word}[ \t\"]*[=\].]", self._text, re.M | re.I))
        number = self._text.count("\n", 0, lines[0].start()) + 1 if key and len(lines) == 1 else 0
        raise InputError(f"{self._path}{f', line {number}' if number else ''}: {message}")


def _grid(axes: Mapping[str, list[Any]]) -> Iterator[dict[str, Any]]:
    """Every combination, less the values that are meant for the grid's other runs."""
    seen = set()
    for combination in product(*axes.values()):
        values = dict(zip(axes, combination, strict=True))
        if not _needs_size(values.get("topology")):
            values.pop("agents", None)
        for key in ("rho", "step"):
            is_taken = any(takes(each, key) for each in axes.get("algorithm", ()))
            if is_taken and not takes(values["algorithm"], key):
                values.pop(key, None)
        if repr(values) not in seen:
            seen.add(repr(values))
            yield values


def _needs_size(topology: Any) -> bool:
    return topology is None or str(topology).strip().lower().replace("_", "-") in FAMILIES


def _is_unset(name: str, value: Any) -> bool:
    """TOML has no null, so false and "auto" stand for an option that is left out."""
    return getattr(Settings, name) is None and (value is False or value == "auto")


def _advice(key: str, known: Collection[str]) -> str:
    if key in _AXES:
        return "It belongs at the top of the file, above [input]"
    if "input" in known and key in (*_READING, "file", "generate", "nodes", "intervals"):
        return "It belongs under [input]"
    close = difflib.get_close_matches(key, known, n=1)
    return f"Did you mean {close[0]}?" if close else f"The keys here are {', '.join(known)}"

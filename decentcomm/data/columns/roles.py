"""Which column is the source, the target, the time and the weight."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from decentcomm.data.columns.hints import likely_options
from decentcomm.data.columns.samples import Sample, samples_of, stands_apart
from decentcomm.data.columns.vocabulary import (
    ENDS,
    FINISHES,
    STARTS,
    TIMES,
    WEIGHTS,
    are_two_kinds,
    key_of,
    named,
    paired_ends,
    usual_ends,
)
from decentcomm.data.rows.table import Caution
from decentcomm.errors import InputError
from decentcomm.settings import Settings
from decentcomm.wording import shorten

ROLES = ("source", "target", "time", "end", "weight")
SAMPLE_ROWS = 1000  # from which the layout of a table is worked out

_UNIX_TIME = re.compile(r"(?:[6-9]\d{8}|1\d{9})(?:\d{3}){0,3}(?:\.\d*)?")
_DIRECTION = re.compile(r"\s*((un)?directed|mutual)\s*", re.IGNORECASE)
_CLOCK = re.compile(r"\d\d?:\d\d.*")


def is_header(fields: Sequence[str], settings: Settings) -> bool:
    """Whether a row holds the columns that the user named, or usual names for an edge's ends."""
    asked = [getattr(settings, role) for role in ROLES]
    names = {name.strip().lower() for name in asked if name and not name.isdigit()} - {"none"}
    if names and names <= {field.lower() for field in fields}:
        return len(fields) > 1
    sources, _ = usual_ends(fields)
    # Beside a number or a date, u and v (or user1 and user2) are nodes, not column names.
    return bool(sources) and not any(re.fullmatch(r"[-+\d.,:/ ]+|\d{4}-.*", f) for f in fields)


def usual_share(fields: Sequence[str]) -> float:
    """The fraction of the fields that are unmistakable column names, such as source or time."""
    sure = " ".join([*ENDS[0], *ENDS[1], *ENDS[2], TIMES[0], WEIGHTS[0]])
    return len(named(list(map(key_of, fields)), sure)) / len(fields)


@dataclass(frozen=True)
class Head:
    """The header and first rows of a table, as text."""

    name: str  # what messages call the table
    names: list[str] | None
    rows: list[list[str]]
    width: int
    is_snapshot: bool  # one file of a folder, which needs no time column
    declared: Sequence[str] = ()  # the roles of the first columns, if the file says what they are
    flaw: str = ""  # of a row, which any choice of columns will run into

    def label(self, index: int) -> str:
        return repr(self.names[index]) if self.names and self.names[index] else str(index + 1)

    def refuse(self, cause: str) -> InputError:
        rows = ([self.names] if self.names else []) + self.rows[:3]
        shown = "".join(f"\n    {shorten(' | '.join(row), 100)!r}" for row in rows)
        return InputError(f"{self.name}: {cause}.{self.flaw} The first rows are:{shown}")


def choose_columns(head: Head, settings: Settings, guesses: list[str]) -> dict[str, int]:
    """The position of each role's column. Each guess that the user should see joins `guesses`."""
    chosen: dict[str, int | None] = {
        role: _find(head, role, name) for role in ROLES if (name := getattr(settings, role))
    }
    asked = set(chosen)
    taken = [index for index in chosen.values() if index is not None]
    if len(set(taken)) < len(taken):
        raise head.refuse(
            "--source, --target, --time, --end and --weight must be different columns"
        )
    for place, role in enumerate(head.declared[: head.width]):
        if place not in taken:
            chosen.setdefault(role, place)
    samples = samples_of(head.rows, head.width)
    # A time of day that follows a date belongs to it, and is no column in its own right.
    clocks = {
        index: index + 1
        for index, (date, clock) in enumerate(pairwise(samples))
        if index + 1 not in taken and clock.all_like(_CLOCK) and date.dated
        if not any(":" in value for value in date.values)
    }
    free = [i for i in range(head.width) if i not in clocks.values()]
    if head.names:
        _choose_by_name(head, head.names, free, chosen)
        if not settings.literal:
            _choose_spells(head.names, samples, chosen)
    by_name = set(chosen)
    _choose_by_content(head, samples, free, chosen, settings.window is not None)
    roles = {role: index for role in ROLES if (index := chosen.get(role)) is not None}
    if "end" in roles and "time" not in roles:
        raise head.refuse("--end needs the column at which edges start; name it with --time")

    words = [f"--{role} {head.label(index)}" for role, index in roles.items()]
    if roles.get("time") in clocks:
        roles["clock"] = clocks[roles["time"]]
        words.append(f"(time of day: {head.label(roles['clock'])})")
    if head.names and settings.heeds_declarations:
        roles |= _direction(head.names, samples, roles)
        guesses += _doubts_of_one_kind(head.names, samples, roles["source"], roles["target"])
    unused = [head.label(index) for index in range(head.width) if index not in roles.values()]
    if unused:
        words.append(f"(not used: {shorten(', '.join(unused))})")
    names = head.names or [""] * head.width
    plain = all(
        role in asked or role in (key_of(names[index]), "direction")
        for role, index in roles.items()
    )
    if not plain or (unused and not set(ROLES) - {"end"} <= by_name):
        guesses.append(" ".join(["guessed" if set(chosen) - by_name else "reading", *words]))
    return roles


def _find(head: Head, role: str, name: str) -> int | None:
    names = head.names or []
    for fold in (str, str.casefold):
        found = [index for index, each in enumerate(names) if fold(each) == fold(name.strip())]
        if len(found) > 1:
            raise head.refuse(f"{len(found)} columns are called {name!r}; give --{role} a position")
        if found and not name.isdecimal():
            return found[0]
    if name.lower() == "none" and role in ("time", "end", "weight"):
        return None
    if name.isdecimal() and 1 <= int(name) <= head.width:
        return int(name) - 1
    if found:
        return found[0]
    raise head.refuse(
        f"no column {name!r} for --{role}; give a position from 1 to {head.width}"
        + (", or a name from the header" if names else ", since there is no header")
    )


def _choose_by_name(
    head: Head, names: list[str], usable: list[int], chosen: dict[str, int | None]
) -> None:
    keys = list(map(key_of, names))
    sources, targets = usual_ends(names)
    candidates = {
        "source": [sources, named(keys, ENDS[0][0])],
        "target": [targets, named(keys, ENDS[0][1])],
        "time": [named(keys, usual) for usual in TIMES],
        "weight": [named(keys, usual) for usual in WEIGHTS],
    }
    for role, tiers in candidates.items():
        for tier in tiers:
            free = [index for index in tier if index in usable and index not in chosen.values()]
            if role not in chosen and free:
                if len(free) > 1:
                    either = " or ".join(map(head.label, free))
                    raise head.refuse(f"the {role} could be {either}; choose with --{role}")
                chosen[role] = free[0]


def _choose_spells(names: list[str], samples: list[Sample], chosen: dict[str, int | None]) -> None:
    """Finds the times at which edges start and end, unless another time is chosen already."""
    keys = list(map(key_of, names))
    starts, ends = (
        [index for index in named(keys, usual) if index not in chosen.values()]
        for usual in (STARTS, FINISHES)
    )
    if "time" in chosen or len(starts) != 1:
        return
    start = samples[starts[0]]
    if chosen.get("end") is not None:
        chosen["time"] = starts[0]
    elif len(ends) == 1:
        # Columns that are just called start and end may hold the nodes.
        has_nodes = keys[starts[0]] != "start" or "source" in chosen or paired_ends(names)
        if len(names) >= 4 and (start.dated or (start.numeric and has_nodes)):
            chosen["time"] = starts[0]
            chosen.setdefault("end", ends[0])


def _direction(names: list[str], samples: list[Sample], roles: dict[str, int]) -> dict[str, int]:
    """Gephi's column of Directed and Undirected."""
    for index in named(list(map(key_of, names)), "type edgetype direction"):
        if index not in roles.values() and samples[index].all_like(_DIRECTION):
            return {"direction": index}
    return {}


def _doubts_of_one_kind(
    names: list[str], samples: list[Sample], source: int, target: int
) -> list[Caution]:
    sides = samples[source], samples[target]
    may_clash = all(side.numeric for side in sides) or {*sides[0].values} & {*sides[1].values}
    if not (are_two_kinds(names[source], names[target]) and may_clash):
        return []
    doubt = f"a name in both {names[source]!r} and {names[target]!r} is taken as one node"
    return [Caution(f"{doubt}; if they are different kinds of node, give --bipartite")]


def _choose_by_content(
    head: Head,
    samples: list[Sample],
    usable: list[int],
    chosen: dict[str, int | None],
    windowed: bool,
) -> None:
    """Fills in the roles that the values leave no real doubt about."""
    free = [i for i in usable if i not in chosen.values() and samples[i].values]
    if head.names:  # a data frame's index
        free = [i for i in free if not re.fullmatch(r"|Unnamed: 0|__index_\w+", head.names[i])]
    missing = [role for role in ("source", "target") if role not in chosen]
    if head.names and not missing and not windowed:  # an id or an amount may look like Unix time
        free = [index for index in free if not samples[index].numeric]
    if "time" not in chosen and len(free) > len(missing):
        time = _guess_time(samples, free, len(missing), windowed and not head.is_snapshot)
        if time is not None:
            chosen["time"] = time
            free.remove(time)
    if not missing:
        return
    ends, rest = free[: len(missing)], free[len(missing) :]
    numbers = [index for index in rest if samples[index].numeric or samples[index].dated]
    timed = "time" in chosen or head.is_snapshot
    lone_number = len(rest) == 1 and samples[rest[0]].numeric
    # With zeros it may be a label, and taking it for the weight would drop rows.
    if (
        lone_number
        and timed
        and "end" not in chosen
        and (head.is_snapshot or "0" not in samples[rest[0]].values)
    ):
        chosen.setdefault("weight", numbers.pop())
    settled = timed and "weight" in chosen
    # An id or a kind may stand before the ends, so with columns to spare they must look alike.
    alike = len(ends) == 2 and samples[ends[0]].shared_with(samples[ends[1]]) > 0
    spare = [index for index in rest if index not in chosen.values()]
    if len(ends) < len(missing) or (numbers and not settled) or (spare and not alike):
        ends = paired_ends(head.names or [])
        if len(missing) < 2 or not ends or not set(ends) <= {*free} - {*chosen.values()}:
            free = [index for index in free if index not in chosen.values()]
            raise head.refuse(likely_options(samples, free, chosen, head.label))
    chosen.update(zip(missing, ends, strict=True))


def _guess_time(samples: list[Sample], free: list[int], ends: int, needed: bool) -> int | None:
    found = [index for index in free if samples[index].dated] or [
        index for index in free if samples[index].all_like(_UNIX_TIME)
    ]
    if not found and ends == 2 and _are_labelled_contacts(samples, free):
        return free[0]
    if not found and needed and len(free) == ends + 1:
        found = [index for index in free if samples[index].numeric]
        if len(found) == 3:
            found = [index for index in found if stands_apart(samples, index, free)]
    return found[0] if len(found) == 1 else None


def _are_labelled_contacts(samples: list[Sample], free: list[int]) -> bool:
    """Whether the columns are SocioPatterns' t, i, j, and then the groups of i and of j."""
    if len(free) != 5 or len({len(samples[index].values) for index in free}) > 1:
        return False
    time, one, other, *groups = (samples[index] for index in free)
    nodes = one.values + other.values
    members = set(zip(nodes, groups[0].values + groups[1].values, strict=True))
    is_labelled = len(members) == len(set(nodes)) and not groups[0].numeric
    return is_labelled and time.numeric and stands_apart(samples, free[0], free[:3])

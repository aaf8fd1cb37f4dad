"""The names that people and their tools give to the columns of an edge table."""

import re
from collections.abc import Sequence

# Usual names, the surer ones first.
ENDS = (
    ("source src", "target tgt trg dst dest destination"),
    ("from", "to"),
    ("sender", "receiver recipient"),
    ("origin orig", "destination dest target"),
    ("exporter", "importer"),
    ("caller", "callee"),
    ("rater", "rated ratee"),
    ("node1 id1 user1 person1 vertex1", "node2 id2 user2 person2 vertex2"),
    ("nodea", "nodeb"),
    ("ego", "alter"),
    ("u", "v"),
    ("i", "j"),
    ("user", "item"),
    ("row", "col column"),
)
TIMES = (
    "time timestamp datetime date unixtime epoch ts",
    "t year month week day hour period interval snapshot step timestep when",
)
WEIGHTS = ("weight weights", "w wt value count amount strength rating volume flow frequency")
STARTS = "onset start begin starttime startdate begintime begindate timestart validfrom"
FINISHES = "terminus end stop endtime enddate stoptime timeend validto"
# Two columns that are the ends of an edge, though not surely its source and target in this order.
_PAIRS = (
    ("tail", "head"),
    ("home hometeam", "away awayteam visitor"),
    ("winner", "loser"),
    ("buyer", "seller"),
    ("follower", "followee followed"),
    ("citing", "cited"),
)
_NUMBERED = re.compile(r"(.*[^\W\d])[ ._]?([12])|(.+)[ ._]([ABab])|(.*[a-z])([AB])")
_NODE_WORDS = "v x name node id char character author gene protein word team player country"
_NODE_KEYS = "id node vertex name"
_ACTORS = "user customer reviewer voter author actor student person"
_OBJECTS = "item movie product book song track artist business page paper film course event"


def key_of(name: str) -> str:
    """`Source ID`, `source_node` and `time (s)` as source, source and time."""
    bare = re.sub(r"\(.*\)|\[.*\]|[\W_]", "", name.lower())
    return re.sub(r"^node(?=[a-z]{2})|(?<=..)(?:node)?(?:id|name|ip)?$", "", bare)


def named(keys: Sequence[str], names: str) -> list[int]:
    return [index for index, key in enumerate(keys) if key in names.split()]


def usual_ends(names: Sequence[str]) -> tuple[list[int], list[int]]:
    """The columns that bear the surest pair of usual names for a source and a target."""
    keys = list(map(key_of, names))
    for sources, targets in ENDS:
        ends = named(keys, sources), named(keys, targets)
        if all(ends):
            return ends
    return [], []


def paired_ends(names: Sequence[str]) -> list[int]:
    """The one pair of columns such as home and away, or name1 and name2. Else none."""
    keys = list(map(key_of, names))
    pairs = [(named(keys, one), named(keys, other)) for one, other in _PAIRS]
    stems: dict[str, tuple[list[int], list[int]]] = {}
    for index, name in enumerate(names):
        if found := _NUMBERED.fullmatch(name):
            stem, mark = filter(None, found.groups())
            stems.setdefault(stem.lower(), ([], []))[mark in "2Bb"].append(index)
    if not any(re.fullmatch(r".*\D3", name) for name in names):  # V1, V2 and V3 are no pair
        pairs += stems.values()
    ends = [sorted(one + other) for one, other in pairs if len(one) == len(other) == 1]
    return ends[0] if len(ends) == 1 else []


def is_word_for_node(name: str) -> bool:
    return key_of(name).rstrip("12") in _NODE_WORDS.split()


def lists_nodes(rows: Sequence[Sequence[str]]) -> bool:
    """Whether a header and rows describe nodes, each once, as `id,label` or `node,class` do."""
    names, *below = rows
    if key_of(names[0]) not in _NODE_KEYS.split() or usual_ends(names)[0] or paired_ends(names):
        return False
    return len({row[0] for row in below}) == len(below)


def are_two_kinds(source: str, target: str) -> bool:
    """Whether columns of these names hold different kinds of node, as users and items do."""
    keys = key_of(source), key_of(target)
    return bool(named(keys, _ACTORS) and named(keys, _OBJECTS))

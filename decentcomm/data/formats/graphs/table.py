"""Makes a table of a parsed graph: names its nodes, and finds its weights and times."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
from scipy.sparse import coo_array

from decentcomm.data import arrow
from decentcomm.data.columns.roles import SAMPLE_ROWS, Head, choose_columns
from decentcomm.data.formats.graphs.graph import Edge, Graph
from decentcomm.data.formats.graphs.lifetimes import ALWAYS, Spell, time_order
from decentcomm.data.limits import SAVE_AS_TABLE, check_memory
from decentcomm.data.rows.table import BadRows, Batch, Caution, NoRowsError, Table
from decentcomm.data.snapshots.symmetry import mirror_entries
from decentcomm.errors import InputError
from decentcomm.settings import Settings
from decentcomm.wording import counted, shorten

MAX_ATTRIBUTES = 1000
# A label or a default is written once and may be used by every edge.
MAX_MEAN_LENGTH = 1000

_BOOKKEEPING = ("id", "key", "label", "networkx_key", "source", "target")

_Row = tuple[Edge, Spell, str]  # with its weight


def graph_table(graph: Graph, settings: Settings, is_snapshot: bool) -> Table:
    if not graph.edges:
        raise NoRowsError(f"{graph.path}: holds no edges")
    guesses = [f"read as {graph.kind}"]
    two_mode = not settings.undirected and _is_two_mode(graph)
    names = _node_names(graph, two_mode, guesses)
    chosen = _choose_attributes(graph, settings, is_snapshot, guesses)
    undirected = not any(edge.directed for edge in graph.edges)
    declared = {"bipartite"} if two_mode else {"undirected"} if undirected else set()
    has_spells = settings.time is None and any(
        edge.spells or chosen.get("weight") in edge.changing for edge in graph.edges
    )
    rows = list(_rows(graph, chosen.get("weight"), has_spells))
    if two_mode:
        rows = [(_turned(e) if graph.modes[e.source] else e, s, w) for e, s, w in rows]
    elif settings.undirected and graph.is_matrix:
        rows = _without_mirrors(graph, rows)

    edges, spells = [edge for edge, _, _ in rows], [spell for _, spell, _ in rows]
    texts = {
        "source": [names.get(edge.source, edge.source) for edge in edges],
        "target": [names.get(edge.target, edge.target) for edge in edges],
    }
    for role, name in chosen.items():
        texts[role] = [edge.values.get(name, graph.defaults.get(name, "")) for edge in edges]
    if "weight" in chosen:
        texts["weight"] = [weight or "1" for _, _, weight in rows]
        if missing := sum(not weight for _, _, weight in rows):
            guesses.append(f"the weight is 1 for {counted(missing, 'edge')} with none")
    if has_spells:
        texts |= _spell_columns(spells, settings)
    if not declared and settings.heeds_declarations and not all(e.directed for e in edges):
        texts["direction"] = ["" if edge.directed else "undirected" for edge in edges]
    columns = {role: _column(graph, role, values) for role, values in texts.items()}
    if has_spells and "end" in columns:
        included = np.array([spell.includes_end for spell in spells])
        columns["includes_end"] = arrow.from_numpy(included)
        reach = "and at" if included.any() else "but not at"
        guesses.append(f"an edge counts from its start up to, {reach}, its end")
    path, lines = graph.path, np.array([edge.line for edge in edges])

    def batches(_: BadRows, turns: Iterator[bool]) -> Iterator[Batch]:
        if next(turns):
            yield Batch.of(dict(columns), lambda row: f"{path}, line {lines[row]}")

    # The comma tells the reader of numbers that 1.500 has decimals.
    return Table(frozenset(texts), batches, ",", guesses, frozenset(declared))


def _is_two_mode(graph: Graph) -> bool:
    mode = graph.modes.get
    return all({mode(edge.source), mode(edge.target)} == {False, True} for edge in graph.edges)


def _node_names(graph: Graph, two_mode: bool, guesses: list[str]) -> dict[str, str]:
    """By id, of the nodes that have edges. Empty if the ids must serve as names."""
    linked = dict.fromkeys(node for edge in graph.edges for node in edge[:2])
    if isolated := len(graph.labels.keys() - linked):
        guesses.append(f"left out {counted(isolated, 'node')} with no edge")
    names = {node: graph.labels.get(node, "").strip() or node for node in linked}
    seen = set()
    for node, name in names.items():
        if (key := (two_mode and graph.modes[node], name)) in seen:
            guesses.append(Caution(f"the label {shorten(name)!r} repeats, so ids name the nodes"))
            return {}
        seen.add(key)
    return names


def _choose_attributes(
    graph: Graph, settings: Settings, is_snapshot: bool, guesses: list[str]
) -> dict[str, str]:
    """The attribute of each role, chosen as a table's columns are."""
    if settings.source or settings.target:
        raise InputError(
            f"{graph.path}: {graph.kind} says where each edge starts and ends; "
            "leave out --source and --target"
        )
    asked = {name.lower() for name in (settings.time, settings.end, settings.weight) if name}
    found = graph.defaults | {name: "" for edge in graph.edges for name in edge.values}
    names = [name for name in found if name.lower() not in set(_BOOKKEEPING) - asked]
    if len(names) > MAX_ATTRIBUTES:
        raise InputError(f"{graph.path}: its edges have over {MAX_ATTRIBUTES} attributes")
    rows = [
        [shorten(text) for text in (*edge[:2], *(edge.values.get(name, "") for name in names))]
        for edge in graph.edges[:SAMPLE_ROWS]
    ]
    names = ["source", "target", *names]
    head = Head(str(graph.path), names, rows, len(names), is_snapshot)
    time = settings.time or ("none" if any(edge.spells for edge in graph.edges) else None)
    roles = choose_columns(head, replace(settings, source="1", target="2", time=time), [])
    chosen = {role: names[i] for role, i in roles.items() if i > 1 and role != "direction"}
    guesses += [f"--{role} {name!r}" for role, name in chosen.items() if name.lower() != role]
    if unused := [repr(name) for name in names[2:] if name not in chosen.values()]:
        guesses.append(f"not used: {shorten(', '.join(unused))}")
    return chosen


def _rows(graph: Graph, weight: str | None, has_spells: bool) -> Iterator[_Row]:
    """One for each edge, or for each of its spells. A weight that changes has its own spells."""
    for edge in graph.edges:
        if weight is not None and weight in edge.changing:
            yield from ((edge, spell, value) for spell, value in edge.changing[weight])
            continue
        value = "" if weight is None else edge.values.get(weight, graph.defaults.get(weight, ""))
        for spell in edge.spells if has_spells and edge.spells else [ALWAYS]:
            yield edge, spell, value


def _turned(edge: Edge) -> Edge:
    return edge._replace(source=edge.target, target=edge.source)


def _without_mirrors(graph: Graph, rows: list[_Row]) -> list[_Row]:
    """Keeps one of each pair of entries, in each of the file's matrices that is symmetric."""
    matrices: dict[str | None, list[_Row]] = {}
    for row in rows:
        matrices.setdefault(row[0].values.get("relation"), []).append(row)
    kept = []
    for matrix in matrices.values():
        nodes, ends = np.unique([edge[:2] for edge, _, _ in matrix], return_inverse=True)
        weights = [abs(time_order(text.replace(",", ".") or "1")[0]) for _, _, text in matrix]
        entries = coo_array((weights, tuple(ends.reshape(-1, 2).T)), (len(nodes), len(nodes)))
        mirrors = mirror_entries(entries, str(graph.path))
        kept += [row for row, is_mirror in zip(matrix, mirrors, strict=True) if not is_mirror]
    return kept


def _spell_columns(spells: list[Spell], settings: Settings) -> dict[str, list[str]]:
    """An open spell reaches to the first or last time in the file."""
    times = {time for spell in spells for time in (spell.start, spell.end) if time}
    first = min(times, key=time_order, default="")
    starts = [spell.start or first for spell in spells]
    if all(spell.is_instant for spell in spells) or (settings.end or "").lower() == "none":
        return {"time": starts}
    return {"time": starts, "end": [spell.end for spell in spells]}


def _column(graph: Graph, role: str, texts: list[str]) -> pa.Array:
    size = sum(map(len, texts))
    if size > MAX_MEAN_LENGTH * len(texts):
        raise InputError(
            f"{graph.path}: the {role} of an edge has over {MAX_MEAN_LENGTH} characters on average"
        )
    check_memory(str(graph.path), 8 * size, SAVE_AS_TABLE)
    return arrow.from_texts(texts)

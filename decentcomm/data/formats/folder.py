"""Reads a folder as one table: its files are snapshots, or parts with a time column each."""

import logging
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from decentcomm.data import arrow
from decentcomm.data.columns.vocabulary import lists_nodes
from decentcomm.data.formats.detect import is_graph_file, open_file
from decentcomm.data.rows.directions import both_ways, with_directions
from decentcomm.data.rows.names import natural_order
from decentcomm.data.rows.table import BadRows, Batch, NoRowsError, Table
from decentcomm.data.text.dialect import top_rows
from decentcomm.data.text.downloads import is_clutter, without_metadata
from decentcomm.data.text.files import TextFile
from decentcomm.errors import InputError
from decentcomm.settings import Settings
from decentcomm.wording import some

logger = logging.getLogger(__name__)

_CLOCK = r"[T_ -]\d\d[-_:.]?\d\d(?:[-_:.]?\d\d)?"
_DATE = rf"(?:19|20)\d\d[-_.](?:1[0-2]|0?[1-9])(?:[-_.]\d\d?(?:{_CLOCK})?)?(?!\d)"
_BARE_DATE = r"\d\d?[-_.]\d\d?[-_.]\d{4}(?!\d)"
_NUMBER = r"\d+(?:\.\d+)?"


def open_folder(folder: Path, settings: Settings) -> Table:
    """All the files as one table. A file with no time column gets its time from its name."""
    everything = files_in(folder)
    paths = everything if settings.literal else _with_edges(folder, everything, settings)
    if len(paths) == 1 and not settings.literal:
        # A download of one network, or a file that is to be cut by times of its own.
        is_untimed = not _has_digit(_stem(paths[0]))
        if len(everything) > 1 or (settings.window is not None and is_untimed):
            return open_file(paths[0], settings)
    tables = {}
    for path in paths:
        try:
            tables[path] = with_directions(open_file(path, settings, is_snapshot=True))
        except NoRowsError:
            logger.info("%s: holds no edges", path)
    if not tables:
        raise NoRowsError(f"{folder}: holds no edges")
    if settings.heeds_declarations:
        tables = _of_one_kind(tables)
    model = next(iter(tables.values()))
    roles = _shared_roles(tables, settings)
    times = {} if "time" in roles else _times(folder, paths)

    def batches(bad: BadRows, turns: Iterator[bool]) -> Iterator[Batch]:
        for path, table in tables.items():
            for batch in table.batches(bad, turns):
                if times:
                    batch = with_column(batch, "time", times[path])
                if "weight" in roles - table.roles:
                    batch = with_column(batch, "weight", "1")
                yield batch

    guesses = dict.fromkeys(guess for table in tables.values() for guess in table.guesses)
    return Table(roles | {"time"}, batches, model.separator, list(guesses), model.declared)


def _with_edges(folder: Path, paths: list[Path], settings: Settings) -> list[Path]:
    """Less the metadata, and the tables of nodes."""
    names = set(without_metadata([path.name for path in paths]))
    kept = [path for path in paths if path.name in names]
    of_nodes = _node_tables(kept, settings)
    kept = [path for path in kept if path not in of_nodes] or kept
    if passed := sorted(path.name for path in {*paths} - {*kept}):
        logger.info("%s: passing over %s as metadata", folder, some(passed))
    return kept


def _node_tables(paths: list[Path], settings: Settings) -> set[Path]:
    """A snapshot may list each node once too, but has a time in its name or others like it."""

    def top(path: Path) -> list[list[str]]:
        with suppress(InputError):  # it is no text table
            return top_rows(TextFile(path, settings.encoding))
        return []

    if len(paths) == 1 or settings.source or settings.target:
        return set()
    untimed = (path for path in paths if not _has_digit(_stem(path)))
    found = {path: rows[0] for path in untimed if (rows := top(path)) and lists_nodes(rows)}
    others = (row for path in paths if found and path not in found for row in top(path)[:1])
    headers = set(map(tuple, others))
    return {path for path, header in found.items() if tuple(header) not in headers}


def _shared_roles(tables: dict[Path, Table], settings: Settings) -> frozenset[str]:
    """Those of all the files. Only a graph file may lack weights, which it leaves out where 1."""
    roles = frozenset[str]().union(*(table.roles for table in tables.values()))
    for lacks, table in tables.items():
        for role in sorted(roles - table.roles - {"clock"}):
            if not (role == "weight" and is_graph_file(lacks, settings)):
                has = next(path for path, other in tables.items() if role in other.roles)
                raise InputError(
                    f"{has} has a {role} column and {lacks} has none; make the files alike, "
                    f"or give --{role} none"
                )
    return roles


def with_column(batch: Batch, role: str, value: str) -> Batch:
    """The batch with this value in every row of that column."""
    column = arrow.from_texts([value]).take(arrow.from_numpy(np.zeros(len(batch), np.int8)))
    return replace(batch, columns=batch.columns | {role: column})


def _of_one_kind(tables: dict[Path, Table]) -> dict[Path, Table]:
    """Among directed files, the edges of an undirected one count both ways."""
    sides = {"bipartite" in table.declared: path for path, table in tables.items()}
    if len(sides) > 1:
        raise InputError(
            f"{sides[True]} declares itself bipartite and {sides[False]} does not; "
            "give --bipartite, --directed or --undirected for them all"
        )
    if True in sides or all(table.declared for table in tables.values()):
        return tables
    return {path: both_ways(table) if table.declared else table for path, table in tables.items()}


def files_in(folder: Path, also: Path | None = None) -> list[Path]:
    """In the order of their names, with `also` among them even if it has gone."""
    paths = [path for path in folder.iterdir() if not is_clutter(path.name)]
    if inner := sorted(path.name for path in paths if path.is_dir()):
        raise InputError(
            f"{folder}: holds the folder {inner[0]}, where only snapshots are expected; "
            "name the file or folder to read"
        )
    paths += [also] if also and also not in paths else []
    names = [path.name.encode(errors="replace").decode() for path in paths]
    return [paths[index] for index in natural_order(arrow.from_texts(names))]


def times_in_names(paths: list[Path]) -> dict[Path, str]:
    """Each snapshot's time: the date or number that tells its name from the others, if one does."""
    stems = list(map(_stem, paths))
    for pattern in (_DATE, _BARE_DATE, _NUMBER):
        found = [re.findall(rf"(?<!\d){pattern}", stem) for stem in stems]
        if len(set(map(len, found))) > 1:
            continue
        varying = [s for s in zip(*found, strict=True) if len(set(s)) > 1 or len(paths) == 1]
        if len(varying) == 1:
            times = [_spelled(stamp) if pattern != _NUMBER else stamp for stamp in varying[0]]
            if len(set(varying[0])) < len(paths):
                twice = next(each for each in varying[0] if varying[0].count(each) > 1)
                raise InputError(
                    f"{paths[0].parent}: several files are named for the time {twice}; keep one"
                )
            return dict(zip(paths, times, strict=True))
    return {}


def _times(folder: Path, paths: list[Path]) -> dict[Path, str]:
    if times := times_in_names(paths):
        first = times[paths[0]], paths[0].name
        logger.info("%s: times are taken from the names, as %s from %s", folder, *first)
        return times
    stems = list(map(_stem, paths))
    if len({re.sub(r"\d+", "0", stem) for stem in stems}) > 1 and any(map(_has_digit, stems)):
        raise InputError(
            f"{folder}: cannot tell the order of {paths[0].name} to {paths[-1].name}; keep only "
            "snapshots there, and put a number or date in each name"
        )
    logger.warning(
        "%s: the names give no times, so the files count from 1 (%s) to %d (%s) by name",
        *(folder, paths[0].name, len(paths), paths[-1].name),
    )
    return {path: str(number) for number, path in enumerate(paths, 1)}


def _stem(path: Path) -> str:
    return re.sub(r"(\.[A-Za-z]\w*)+$", "", path.name)


def _has_digit(stem: str) -> bool:
    return any(map(str.isdigit, stem))


def _spelled(stamp: str) -> str:
    """2024_01_31_10-15 as 2024-01-31 10:15."""
    parts = re.findall(r"\d+", stamp)
    return f"{'-'.join(parts[:3])} {':'.join(parts[3:])}".strip()

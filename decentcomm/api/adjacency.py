"""Tells a pandas adjacency table from a frame of edges, and lines up its rows and columns."""

from typing import Any

import numpy as np

from decentcomm.api.libraries import is_of
from decentcomm.data.columns.roles import is_header, usual_share
from decentcomm.errors import InputError
from decentcomm.settings import Settings

_ROLES = 4  # a frame of edges seldom has more columns than source, target, time and weight


def is_adjacency(frame: Any, settings: Settings) -> bool:
    if not is_of("pandas", "DataFrame", frame) or frame.empty:
        return False
    height, width = frame.shape
    columns = set(map(str, frame.columns))
    if height == width and columns == set(map(str, frame.index)):
        # A few bare positions may as well head edges.
        return width > _ROLES or set(frame.columns) != set(range(width))
    heads = [str(name) for name in (*frame.index.names, *frame.columns)]
    names_roles = settings.source or settings.target or is_header(heads, settings)
    if names_roles or frame.index.nlevels > 1 or not _is_numeric(frame):
        return False
    if frame.columns.name is not None:  # as `crosstab` and `pivot` leave it
        return True
    if usual_share(heads):
        return False
    if frame.index.inferred_type == "string":
        is_wide = width + (frame.index.name is not None) > 3
        return is_wide or not columns.isdisjoint(frame.index) or (settings.bipartite and width > 2)
    return settings.bipartite and width > _ROLES


def read_adjacency(frame: Any, settings: Settings) -> tuple[Any, list[Any], list[Any]]:
    """The entries, and the nodes of their rows and columns: the same ones, unless bipartite."""
    rows, columns = frame.index.tolist(), frame.columns.tolist()
    entries = frame.to_numpy(float, na_value=np.nan) if _is_numeric(frame) else frame.to_numpy()
    if settings.bipartite:
        return entries, rows, columns
    # As text, since `read_csv` gives numbers in the index and their digits in the header.
    known = set(map(str, rows))
    if known.isdisjoint(map(str, columns)):
        raise InputError(
            "the table's rows and columns have no name in common; give bipartite=True if they "
            "are different kinds of node, or source= and target= if its rows are edges"
        )
    if not frame.columns.is_unique:
        raise InputError(f"several columns are called {frame.columns.value_counts().index[0]!r}")
    nodes = rows + [column for column in columns if str(column) not in known]
    place = {str(node): index for index, node in enumerate(nodes)}
    square = np.zeros((len(nodes), len(nodes)), entries.dtype)
    square[: len(rows), [place[str(column)] for column in columns]] = entries
    return square, nodes, nodes


def _is_numeric(frame: Any) -> bool:
    return all(kind.kind in "biuf" for kind in frame.dtypes)

"""The one way in, for every kind of input."""

from pathlib import Path

from decentcomm.data.delimited import open_delimited
from decentcomm.data.dynamic import DynamicNetwork
from decentcomm.data.edges import Edges
from decentcomm.data.settings import InputSettings
from decentcomm.data.stored import StoredNetwork
from decentcomm.data.text import StrPath
from decentcomm.errors import InputError


def read_network(path: StrPath, settings: InputSettings) -> DynamicNetwork:
    path = Path(path)
    if path.suffix == ".parquet":
        from decentcomm.data.parquet import open_parquet

        table = open_parquet(path, settings, False)
    else:
        table = open_delimited(path, settings, False)
    edges = Edges(table, settings)
    if not edges.rows:
        raise InputError(f"{path}: holds no edges")
    return StoredNetwork(edges, settings)


def effective_settings(path, settings):  # type: ignore[no-untyped-def]
    return settings

"""Writes the folder that split.py reads."""

import hashlib
import json
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from decentcomm.arrays import Ints
from decentcomm.data import arrow
from decentcomm.data.network import DynamicNetwork
from decentcomm.errors import InputError, TrackingError
from decentcomm.option_table import INPUT
from decentcomm.options import options_of
from decentcomm.settings import Settings
from decentcomm.store.split import FORMAT, MANIFEST, VERSION, agent_file

_EDGES = pa.schema([("source", pa.int32()), ("target", pa.int32()), ("weight", pa.float64())])
_ONLY_IF_GIVEN = ("end", "directed", "literal")  # so that releases without them can read a split
_OPEN_FILES = 128  # at once, well within any system's limit
_MAX_GROUP_ROWS = 64 << 20  # past this, PyArrow would start another group


def check_vacant(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder}: already exists and is not empty; choose another --out")


def write_split(
    network: DynamicNetwork, owners: Ints, agents: int, settings: Settings, folder: Path
) -> None:
    """Writes each agent's rows, by `owners`. The manifest comes last, as the mark of success."""
    check_vacant(folder)
    owners = np.asarray(owners, np.int32)
    windows = [asdict(window) for window in network.windows]
    identity = hashlib.sha256(json.dumps(windows).encode() + owners.astype("<i4").tobytes())
    manifest = {
        "format": FORMAT,
        "version": VERSION,
        "id": identity.hexdigest()[:32],
        "agents": agents,
        "settings": {
            name: value
            for name in options_of(Settings, INPUT)
            if (value := getattr(settings, name)) or name not in _ONLY_IF_GIVEN
        },
        "windows": windows,
    }
    folder.mkdir(parents=True, exist_ok=True)
    try:
        _write_names(network, owners, settings.bipartite, folder, str(manifest["id"]))
        for first in range(0, agents, _OPEN_FILES):
            group = range(first, min(first + _OPEN_FILES, agents))
            _write_edges(network, owners, group, folder, str(manifest["id"]))
        (folder / MANIFEST).write_text(json.dumps(manifest, indent=1) + "\n")
    except BaseException as error:
        for path in folder.iterdir():
            path.unlink()
        if isinstance(error, OSError):
            raise TrackingError(f"{folder}: could not be written ({error})") from None
        raise


def _write_names(
    network: DynamicNetwork, owners: Ints, bipartite: bool, folder: Path, split: str
) -> None:
    nodes = {
        "name": arrow.from_texts(network.nodes),
        "owner": arrow.from_numpy(owners),
        "edges": arrow.from_numpy(np.asarray(network.row_edges, np.int64)),
    }
    files = {"nodes.parquet": nodes}
    if bipartite:
        files["targets.parquet"] = {"name": arrow.from_texts(network.targets)}
    for name, columns in files.items():
        table = pa.Table.from_arrays(list(columns.values()), list(columns))
        with _Writer(folder / name, table.schema, split) as writer:
            writer.add(table)


def _write_edges(
    network: DynamicNetwork, owners: Ints, agents: range, folder: Path, split: str
) -> None:
    owned = [np.flatnonzero(owners == agent).astype(np.int32) for agent in agents]
    with ExitStack() as stack:
        paths = (agent_file(folder, agent) for agent in agents)
        writers = [stack.enter_context(_Writer(path, _EDGES, split)) for path in paths]
        for index, window in enumerate(network.windows):
            for writer, rows in zip(writers, owned, strict=True):
                rows = rows[: np.searchsorted(rows, window.nodes)]
                block = network.snapshot(index, rows)
                columns = np.repeat(rows, np.diff(block.indptr)), block.indices, block.data
                writer.add(
                    pa.Table.from_arrays(list(map(arrow.from_numpy, columns)), schema=_EDGES)
                )


class _Writer(pq.ParquetWriter):
    """Each table that is added is one row group, even an empty one."""

    def __init__(self, path: Path, schema: pa.Schema, split: str) -> None:
        labelled = schema.with_metadata({"split": split, "file": path.name})
        super().__init__(path, labelled, write_page_checksum=True, write_statistics=False)

    def add(self, table: pa.Table) -> None:
        if len(table) > _MAX_GROUP_ROWS:
            raise InputError(
                f"one agent would get {len(table):,} rows at once, past the limit of "
                f"{_MAX_GROUP_ROWS:,}; give more --agents or a shorter --window"
            )
        self.write_table(table, row_group_size=max(len(table), 1))

"""A network cut into one file per agent. docs/input.md describes the format."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from scipy.sparse import coo_array, csr_array

from decentcomm.arrays import Array, Ints
from decentcomm.data import arrow
from decentcomm.data.network import DynamicNetwork, Window
from decentcomm.errors import InputError
from decentcomm.settings import Settings

FORMAT = "decentcomm split"
VERSION = 1
MANIFEST = "split.json"


class SplitManifest(NamedTuple):
    """What `split.json` says."""

    id: str  # each Parquet file has it too, so that files of two splits cannot be mixed
    agents: int
    settings: Settings  # the options that the input was read with
    windows: list[Window]


def is_split(path: Path) -> bool:
    return (path / MANIFEST).is_file()


def agent_file(folder: Path, agent: int) -> Path:
    return folder / f"agent-{agent}.parquet"


class SplitNetwork(DynamicNetwork):
    """A DynamicNetwork that opens only the files of the agents whose rows are asked for."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._readers: list[int] | None = None
        manifest = read_manifest(folder)
        self.agents = manifest.agents
        super().__init__(manifest.windows[-1].nodes)
        self.windows = manifest.windows
        self._id = manifest.id
        self._sides = ["nodes", "targets"][: 1 + manifest.settings.bipartite]
        self._footers: dict[Path, Any] = {}
        nodes = self._read(folder / "nodes.parquet", 0, ["owner", "edges"])
        self.owners, self.row_edges = map(_values, nodes.columns)
        self._only: list[int] | None = None  # the files of the one agent, once that is known

    def read_names(self) -> tuple[list[str], list[str]]:
        tables = (self._read(self.folder / f"{side}.parquet", 0, ["name"]) for side in self._sides)
        sides = [table["name"].to_pylist() for table in tables]
        return sides[0], sides[-1]

    def keep_own(self, owners: Ints, rank: int) -> None:
        super().keep_own(owners, rank)
        readers = self._readers or range(self.agents)
        self._only = [share for share, reader in enumerate(readers) if reader == rank]
        del self.owners

    def hand_over(self, readers: Sequence[int]) -> None:
        """Names the agent that reads each file. The nodes of one with -1 have empty rows."""
        self._readers = list(readers)

    def owners_among(self, agents: int) -> Ints:
        if self._readers:
            owners = np.array(self._readers, np.int32)[self.owners]
            return np.where(owners < 0, np.arange(len(owners), dtype=np.int32) % agents, owners)
        if agents != self.agents:
            raise InputError(
                f"{self.folder} was split for {self.agents} agents, and this job has "
                f"{agents}; run it on {self.agents}, or split again with --agents {agents}"
            )
        return self.owners

    def snapshot(self, index: int, rows: Ints) -> csr_array:
        window, rows = self.windows[index], np.asarray(rows, np.int32)
        if (agents := self._only) is None:
            agents = np.flatnonzero(np.bincount(self.owners[rows])).tolist()
            agents = [m for m in agents if not self._readers or self._readers[m] >= 0]
        if not (len(rows) and agents):
            return csr_array((len(rows), window.targets))
        group = range(len(self.windows))[index]
        edges = pa.concat_tables(self._read(agent_file(self.folder, m), group) for m in agents)
        sources, targets, weights = map(_values, edges.columns)
        places = np.searchsorted(rows, sources).astype(np.int32)
        entries = weights, places, targets
        if not (is_wanted := np.append(rows, -1)[places] == sources).all():
            entries = weights[is_wanted], places[is_wanted], targets[is_wanted]
        return coo_array((entries[0], entries[1:]), (len(rows), window.targets)).tocsr()

    def _read(self, path: Path, group: int, columns: list[str] | None = None) -> pa.Table:
        from decentcomm.data.formats.parquet import parquet_file

        if not path.is_file():
            raise InputError(f"{path}: missing; copy it here from where the input was split")
        with parquet_file(path, self._footers.get(path)) as file:
            if (file.metadata.metadata or {}).get(b"split") != self._id.encode():
                raise InputError(f"{path}: does not belong with {MANIFEST}; copy both again")
            if file.metadata.metadata.get(b"file") != path.name.encode():
                raise InputError(f"{path}: was written under another name; copy it again")
            self._footers[path] = file.metadata
            return file.read_row_group(group, columns, use_threads=False)


def _values(column: pa.ChunkedArray) -> Array:
    return arrow.to_numpy(pa.concat_arrays(column.chunks or [pa.nulls(0, column.type)]))


def read_manifest(folder: Path) -> SplitManifest:
    path = folder / MANIFEST
    try:
        stored = json.loads(path.read_bytes())
        if stored["format"] != FORMAT:
            raise KeyError("format")
        if stored["version"] <= VERSION:
            windows = [Window(**window) for window in stored["windows"]]
            if not windows:
                raise ValueError("it lists no interval")
            settings = Settings(**stored["settings"])
            return SplitManifest(str(stored["id"]), int(stored["agents"]), settings, windows)
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path}: damaged ({error}); split the input again") from None
    raise InputError(
        f"{path}: format version {stored['version']} is newer than this decentcomm reads "
        f"({VERSION}); upgrade it"
    )

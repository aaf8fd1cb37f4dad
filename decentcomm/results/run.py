"""A run's results, whether they are in a folder or in memory."""

import logging
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import overload

import pyarrow as pa

from decentcomm.agent.outcome import Record
from decentcomm.data.network import spelled_like
from decentcomm.errors import InputError
from decentcomm.results.handing_out import handed_out
from decentcomm.results.interval import Interval, Objects
from decentcomm.results.notebook import summary_html
from decentcomm.results.tables import NameColumns, table_pieces
from decentcomm.settings import Settings
from decentcomm.store.run_folder import OWN_INPUT, PIPED_INPUT, Manifest, RunFolder

_log = logging.getLogger(__name__)


class Run(Sequence[Interval]):
    """A run's intervals in time order, and its tables. `load` and `Tracker.run` give one."""

    def __init__(
        self,
        manifest: Manifest,
        nodes: Sequence[str],
        targets: Sequence[str],
        length: int,
        record_of: Callable[[int], Record],
        objects: Objects = ({}, {}),
    ) -> None:
        self._objects = objects
        self.manifest, self._length, self._record_of = manifest, length, record_of
        last = record_of(length - 1).window
        self._nodes, self._targets = tuple(nodes[: last.nodes]), tuple(targets[: last.targets])
        self._latest: tuple[int, Interval] | None = None

    @handed_out
    def nodes(self) -> list[str]:
        """The names of the rows of U and O."""
        return list(self._nodes)

    @handed_out
    def targets(self) -> list[str]:
        """The names of the rows of V."""
        return list(self._targets)

    @property
    def settings(self) -> Settings:
        return self.manifest.settings

    def __repr__(self) -> str:
        return f"<Run: {len(self)} intervals, {len(self._nodes)} nodes>"

    def _repr_html_(self) -> str:
        return summary_html("Run", self, self._nodes)

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[Interval]:
        return (self[index] for index in range(len(self)))

    @overload
    def __getitem__(self, index: int | str) -> Interval: ...

    @overload
    def __getitem__(self, index: slice) -> list[Interval]: ...

    def __getitem__(self, index: int | str | slice) -> Interval | list[Interval]:
        """A number is a position, and text is a time, such as "2024-05-01"."""
        if isinstance(index, slice):
            return [self[each] for each in range(len(self))[index]]
        index = self._index_at(index) if isinstance(index, str) else self._position(index)
        # Only the last one asked for is kept, so that a long run need not fit in memory.
        if self._latest is None or self._latest[0] != index:
            self._latest = index, self._interval(index)
        return self._latest[1]

    def table(self, name: str) -> pa.Table:
        """One of the tables of `decentcomm export`, such as `nodes` or `communities`."""
        return pa.concat_tables(self.table_pieces(name))

    def table_pieces(self, name: str) -> Iterator[pa.Table]:
        """The same, one interval at a time."""
        is_whole = len(self[0].record.outcomes) == self.manifest.topology_at(0).size
        if name in ("events", "communities") and not is_whole:
            raise InputError(f"{name} need every node's community, and a rank has only its own")
        nodes, targets = (pa.array(each, pa.string()) for each in (self._nodes, self._targets))
        names = NameColumns(nodes, targets, self.settings.bipartite)
        return table_pieces(name, lambda: map(self._interval, range(len(self))), names)

    def _interval(self, index: int) -> Interval:
        record = self._record_of(index)
        return Interval(record, self._nodes, self._targets, self.settings, self._objects)

    def _position(self, index: int) -> int:
        try:
            return range(len(self))[index]
        except (IndexError, TypeError) as error:
            raise type(error)(
                f"{index!r} is not the position of one of the {len(self)} intervals; "
                f'to pick one by its time, give text, as in run["{self[-1].time}"]'
            ) from None

    def _index_at(self, time: str) -> int:
        for index in range(len(self)):
            own = self._record_of(index).window.time
            if own in (time, spelled_like(time, own)):
                return index
        first, last = (self._record_of(end).window.time for end in (0, len(self) - 1))
        raise KeyError(f"no interval starts at {time}; their times go from {first} to {last}")


def load(path: str | os.PathLike[str]) -> Run:
    """Opens a run folder. A run that was stopped gives its complete intervals."""
    folder = RunFolder(path)
    manifest = folder.read_manifest()
    if manifest.input in (OWN_INPUT, PIPED_INPUT):
        manifest = replace(manifest, input=str(folder.path.resolve() / manifest.input))
    length = folder.complete_intervals(manifest)
    if length < manifest.intervals:
        _log.warning(f"{folder.path} has {length} of its {manifest.intervals} intervals")
    last_time = folder.read_record(manifest, length - 1).window.time

    def record_of(index: int) -> Record:
        record = folder.read_record(manifest, index)
        time = spelled_like(record.window.time, last_time)
        return replace(record, window=replace(record.window, time=time))

    return Run(manifest, *folder.read_names(), length, record_of)

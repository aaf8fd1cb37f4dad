"""What a graph file holds: each node's results and each edge's weight, interval by interval."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
from scipy.sparse import coo_array, csr_array, triu

from decentcomm.arrays import Ints
from decentcomm.data.network import DynamicNetwork
from decentcomm.results.run import Run

# The columns of the `nodes` table, with the types that both formats call them by.
RESULTS = {"community": "long", "score": "double", "anomaly": "boolean", "reason": "string"}

_PLAIN = re.compile(r"[\w.:-]+", re.ASCII)
_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_ENTITIES = {ord(char): f"&#{ord(char)};" for char in '&<>"\t\n\r'}
_NOT_FINITE = {"inf": "INF", "-inf": "-INF", "nan": "NaN"}
_NODES_AT_ONCE = 1000


def xml_text(value: object) -> str:
    """For an attribute in double quotes, or between tags. What XML cannot hold becomes U+FFFD."""
    if isinstance(value, str):
        return _NOT_XML.sub("\ufffd", value).translate(_ENTITIES)
    return _NOT_FINITE.get(text := str(value).lower(), text)


def is_plain(text: str) -> bool:
    """Whether it can be an id, or the name of an attribute."""
    return bool(_PLAIN.fullmatch(text))


class AnnotatedNetwork:
    """The nodes are the run's, followed by its targets if it is bipartite."""

    def __init__(self, run: Run, network: DynamicNetwork | None) -> None:
        self._run, self._network = run, network
        self._windows = [interval.record.window for interval in run]
        self.times = [window.time for window in self._windows]
        self.is_bipartite = run.settings.bipartite
        self._offset = len(run.nodes) if self.is_bipartite else 0
        self.names = run.nodes + (run.targets if self.is_bipartite else [])
        are_ids = len(set(self.names)) == len(self.names) and all(map(is_plain, self.names))
        self.ids = self.names if are_ids else [f"n{node}" for node in range(len(self.names))]
        # A tracker takes an undirected graph without being told so.
        self.is_directed = self.is_bipartite or not (
            run.settings.undirected or self._is_symmetric()
        )

    def side(self, node: int) -> str:
        return "source" if node < self._offset else "target"

    def histories(self) -> Iterator[list[dict[str, Any]]]:
        """For each node, its `RESULTS` in each `interval` from its first on."""
        table = self._run.table("nodes").select(list(RESULTS))
        # By way of text, so that a single-precision score keeps its short form.
        table = table.set_column(1, "score", table["score"].cast(pa.string()).cast(pa.float64()))
        seen = [self._seen(index) for index in range(len(self.times))]
        intervals = np.repeat(np.arange(len(seen)), list(map(len, seen)))
        nodes = np.concatenate(seen)
        table = table.append_column("interval", pa.array(intervals))
        table = table.take(np.argsort(nodes, kind="stable"))
        counts = np.bincount(nodes)
        starts = np.r_[0, counts.cumsum()]
        for first in range(0, len(counts), _NODES_AT_ONCE):
            last = min(first + _NODES_AT_ONCE, len(counts))
            rows = iter(table[starts[first] : starts[last]].to_pylist())
            yield from ([next(rows) for _ in range(count)] for count in counts[first:last])

    def edges(self) -> Iterator[coo_array]:
        """Each interval's edges among the nodes. An undirected one is there once."""
        for snapshot in self._snapshots():
            kept = snapshot.tocoo() if self.is_directed else triu(snapshot)
            ends = kept.row, kept.col + self._offset
            yield coo_array((kept.data, ends), (len(self.names),) * 2)

    def _seen(self, index: int) -> Ints:
        window = self._windows[index]
        targets = np.arange(window.targets if self.is_bipartite else 0)
        return np.r_[np.arange(window.nodes), self._offset + targets]

    def _snapshots(self) -> Iterator[csr_array]:
        if self._network:
            for index, window in enumerate(self._windows):
                yield self._network.snapshot(index, np.arange(window.nodes))

    def _is_symmetric(self) -> bool:
        return bool(self._network) and not any((A != A.T).nnz for A in self._snapshots())

"""The topology: the graph of agents, which says who may talk to whom."""

import difflib
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np
from scipy.sparse import csgraph, csr_array

from decentcomm.arrays import Ints
from decentcomm.comm.topology.families import FAMILIES, Edge, build_family, require_within_limits
from decentcomm.errors import InputError
from decentcomm.wording import some


@dataclass(frozen=True)
class TreePlace:
    """An agent's place in a spanning tree whose top is one link, not one agent.

    The two agents on that link are each other's parent, and `at_centre`.
    Children come shallowest first, which is the order in which their sums are ready.
    """

    parent: int
    children: tuple[int, ...]
    at_centre: bool


@dataclass(frozen=True, init=False)
class Topology:
    """A connected, undirected graph on the agents 0 to size - 1.

    Self-links and repeats are dropped. `labels` name the agents in error messages.
    """

    size: int
    edges: tuple[Edge, ...]
    name: str = field(compare=False)

    def __init__(
        self,
        size: int,
        edges: Iterable[Sequence[int]],
        name: str = "custom",
        *,
        labels: Sequence[str] | None = None,
    ) -> None:
        pairs = {(int(min(a, b)), int(max(a, b))) for a, b in edges if a != b}
        require_within_limits(name, size, len(pairs))
        for low, high in pairs:
            if low < 0 or high >= size:
                raise InputError(
                    f"topology {name} links {low} and {high}, but its agents are 0 to {size - 1}"
                )
        object.__setattr__(self, "size", size)
        object.__setattr__(self, "edges", tuple(sorted(pairs)))
        object.__setattr__(self, "name", name)
        self._require_connected(labels or [str(rank) for rank in range(size)])

    def neighbours(self, rank: int) -> tuple[int, ...]:
        """The agents that `rank` is linked to, in ascending order."""
        return self._neighbours[rank]

    def require_size(self, size: int) -> None:
        """Refuses a job that has another number of agents."""
        if size != self.size:
            raise InputError(
                f"topology {self.name} has {self.size} agents, but the job has {size}; "
                f"start {self.size} ranks, or pick a topology of {size}, such as expander:{size}"
            )

    def parts_without(self, lost: Collection[int]) -> list[list[int]]:
        """The groups that the other agents can still reach each other in, the largest first."""
        left = np.setdiff1d(np.arange(self.size), list(lost))
        parts = (left[part].tolist() for part in _parts(self.adjacency[left][:, left]))
        return sorted(parts, key=len, reverse=True)

    def parts_when_down(self, down: Collection[Edge]) -> list[list[int]]:
        """The same without some links, in the order of each group's lowest rank."""
        return _parts(_adjacency(self.size, [edge for edge in self.edges if edge not in down]))

    def without(self, lost: Collection[int]) -> "Topology":
        """The other agents and their links, numbered from 0 in the same order."""
        if not lost:
            return self
        ranks = {agent: rank for rank, agent in enumerate(sorted({*range(self.size)} - {*lost}))}
        edges = [(ranks[a], ranks[b]) for a, b in self.edges if a in ranks and b in ranks]
        name = f"{self.name} without {','.join(map(str, sorted(lost)))}"
        return Topology(len(ranks), edges, name, labels=list(map(str, ranks)))

    @property
    def diameter(self) -> int:
        """The most links that the shortest path between two agents takes."""
        return max(self._eccentricities)

    @cached_property
    def laplacian_extremes(self) -> tuple[float, float]:
        """The Laplacian's second smallest and largest eigenvalues; zeros for one agent."""
        if self.size == 1:
            return 0.0, 0.0
        spectrum = np.linalg.eigvalsh(csgraph.laplacian(self.adjacency).toarray())
        # Rounded, so that hosts whose LAPACKs differ in the last bits get the same numbers.
        return float(f"{spectrum[1]:.8g}"), float(f"{spectrum[-1]:.8g}")

    @property
    def spectral_gap(self) -> float:
        """The ratio of the Laplacian's extremes: 1 for a complete graph, near 0 for a long path."""
        second, largest = self.laplacian_extremes
        return second / largest if largest else 1.0

    @cached_property
    def spanning_tree(self) -> tuple[TreePlace, ...]:
        """Each agent's place in a tree of shortest paths from the most central agent."""
        root = self._eccentricities.index(min(self._eccentricities))
        order, parents = (x.tolist() for x in csgraph.breadth_first_order(self.adjacency, root))
        children: list[list[int]] = [[] for _ in range(self.size)]
        heights = [0] * self.size
        for rank in reversed(order):
            children[rank].sort(key=lambda child: (heights[child], child))
            if rank != root:
                parent = parents[rank]
                children[parent].append(rank)
                heights[parent] = max(heights[parent], heights[rank] + 1)
        parents[root] = children[root].pop() if children[root] else root
        return tuple(
            TreePlace(parents[rank], tuple(children[rank]), rank in (root, parents[root]))
            for rank in range(self.size)
        )

    def routes(self, rank: int) -> tuple[Ints, Ints]:
        """For each agent, the next on a shortest path to it from `rank`, and that path's length."""
        near = np.array([rank, *self.neighbours(rank)], np.int32)
        lengths = csgraph.shortest_path(self.adjacency, "D", unweighted=True, indices=near)
        # Where several are as good, the destinations are shared among them.
        turns = (np.arange(len(near))[:, None] + np.arange(self.size)) % len(near)
        return near[np.argmin(lengths * len(near) + turns, axis=0)], lengths[0].astype(np.int32)

    @cached_property
    def adjacency(self) -> csr_array:
        return _adjacency(self.size, self.edges)

    @cached_property
    def _neighbours(self) -> list[tuple[int, ...]]:
        return list(map(tuple, self.adjacency.tolil().rows))

    @cached_property
    def _eccentricities(self) -> list[int]:
        """Each agent's distance to the farthest one, by growing all their reaches as bit sets.

        On a large, well-connected topology this is far quicker than one search from each agent.
        """
        everyone = (1 << self.size) - 1
        reaches = [1 << rank for rank in range(self.size)]
        distances = [0] * self.size
        while growing := [rank for rank, reach in enumerate(reaches) if reach != everyone]:
            before = reaches.copy()
            for rank in growing:
                distances[rank] += 1
                for neighbour in self._neighbours[rank]:
                    reaches[rank] |= before[neighbour]
        return distances

    def _require_connected(self, labels: Sequence[str]) -> None:
        if len(members := _parts(self.adjacency)) > 1:
            parts = [f"{{{some([labels[rank] for rank in each])}}}" for each in members]
            raise InputError(
                f"topology {self.name} is disconnected, so its agents could never agree. "
                f"Add links between its {len(parts)} parts: {some(parts)}"
            )


def _adjacency(size: int, edges: Sequence[Edge]) -> csr_array:
    low, high = np.array(edges, np.int32).reshape(-1, 2).T  # SciPy 1.13 needs int32
    upper = csr_array((np.ones(len(low)), (low, high)), shape=(size, size))
    return (upper + upper.T).sorted_indices()


def _parts(adjacency: csr_array) -> list[list[int]]:
    count, part_of = csgraph.connected_components(adjacency, directed=False)
    return [np.flatnonzero(part_of == part).tolist() for part in range(count)]


def ready_topologies() -> dict[str, Path]:
    """The files that ship with the package, by name."""
    package = Path(__file__).resolve().parents[2]
    installed = package / "topologies"
    folder = installed if installed.is_dir() else package.parent / "topologies"
    return {path.stem: path for path in sorted(folder.glob("*.edges"))}


def load_topology(spec: str) -> Topology:
    """The topology in a file, of a ready name, or of a family and size such as `ring:8`."""
    path = Path(spec).expanduser() if spec.startswith("~/") else Path(spec)
    if path.is_file():
        return _from_file(path, spec)
    name = spec.strip().lower().replace("_", "-")
    family, colon, size = name.partition(":")
    if colon and family in FAMILIES:
        return Topology(*build_family(family, size), name)
    ready = ready_topologies()
    name = name.removeprefix("topologies/").removesuffix(".edges")
    if name in ready:
        return _from_file(ready[name], name)
    close = difflib.get_close_matches(family, [*FAMILIES, *ready], n=1)
    guess = f"{close[0]}:{size or 'SIZE'}" if close and close[0] in FAMILIES else "".join(close)
    raise InputError(
        f"topology {spec!r} is not a file, a ready name ({', '.join(ready)}) or FAMILY:SIZE "
        f"({', '.join(FAMILIES)})" + (f". Did you mean {guess}?" if guess else "")
    )


def default_topology(size: int) -> Topology:
    """A well-connected graph in which no agent has more than four neighbours."""
    family = "complete" if size <= 5 else "expander"
    return Topology(*build_family(family, str(size)), f"{family}:{size}")


def _from_file(path: Path, name: str) -> Topology:
    from decentcomm.comm.topology.files import read_graph

    labels, edges = read_graph(path)
    return Topology(len(labels), edges, name, labels=labels)

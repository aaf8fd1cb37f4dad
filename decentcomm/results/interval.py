"""One interval's result, put together from the agents' outcomes as each piece is asked for."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack

from decentcomm.agent.forms import FORMS
from decentcomm.agent.outcome import Record
from decentcomm.anomalies.edges import ScoredEdges
from decentcomm.anomalies.verdicts import Verdicts
from decentcomm.arrays import Array, Bools, Floats, Ints
from decentcomm.communities.events import Event, EventFinder
from decentcomm.communities.memberships import fitted_degrees, main_columns, shares
from decentcomm.machine import memory_at_hand
from decentcomm.model.factors import column_sums, placed, strongest
from decentcomm.results.describing import describe_communities
from decentcomm.results.handing_out import handed_out
from decentcomm.results.judged import Judged
from decentcomm.results.node_sets import node_sets
from decentcomm.settings import Settings

_TRIFLE = 64 << 20  # bytes

# What the caller of a `Tracker` gave for the names of the nodes, and for those of the targets.
Objects = tuple[Mapping[str, Any], Mapping[str, Any]]


class Interval:
    """One interval of a run.

    Arrays have a row for each of the whole run's nodes, and V for each of its targets. The rows of
    those not yet seen are zero. A column's community is in `labels`.
    """

    def __init__(
        self,
        record: Record,
        nodes: Sequence[str],
        targets: Sequence[str],
        settings: Settings,
        objects: Objects = ({}, {}),
    ) -> None:
        self.record, self._outcomes = record, record.outcomes
        self._nodes, self._targets, self._form = len(nodes), len(targets), FORMS[settings.model]
        self._node_names, self._target_names, self._objects = nodes, targets, objects
        self._is_spectral, self._is_bipartite = settings.is_spectral, settings.bipartite
        self._beta = settings.beta

    def __repr__(self) -> str:
        return f"<Interval {self.time}: {np.count_nonzero(self.labels >= 0)} communities>"

    @property
    def time(self) -> int | float | str:
        """The interval's start: a number if the input's times are numbers, or else ISO text."""
        text = self.record.window.time
        if re.fullmatch(r"0|-?[1-9]\d{0,17}", text):
            return int(text)
        is_float = re.fullmatch(r"-?\d+\.\d+", text) and repr(float(text)) == text
        return float(text) if is_float else text

    @property
    def nodes_seen(self) -> int:
        """The first this many nodes have appeared by now."""
        return self.record.window.nodes

    @property
    def targets_seen(self) -> int:
        """The same for the targets, which differ from the nodes only in a bipartite network."""
        return self.record.window.targets

    @handed_out
    def U(self) -> Floats:
        """Ordinary affiliations, nodes by communities."""
        return _dense(self._factors()[0], "U")

    @handed_out
    def O(self) -> Floats:
        """Excess affiliations, nodes by communities."""
        return _dense(self._factors()[1], "O")

    @handed_out
    def V(self) -> Floats:
        """Targets by communities: the mean of the agents' copies."""
        return _dense(self._V_in_float64(), "V")

    @handed_out
    def sparse_U(self) -> csr_array:
        """U as a SciPy array, for networks too large for a dense one."""
        return _without_zeros(self._factors()[0])

    @handed_out
    def sparse_O(self) -> csr_array:
        """O as a SciPy array."""
        return _without_zeros(self._factors()[1])

    @handed_out
    def sparse_V(self) -> csr_array:
        """V as a SciPy array."""
        return _without_zeros(self._V_in_float64())

    @handed_out
    def labels(self) -> Ints:
        """The community that each column stands for, or -1 for an empty column."""
        return self._outcomes[0].labels.copy()

    @handed_out
    def memberships(self) -> csr_array:
        """Nodes by columns. A node's weights add up to 1, unless it has no community."""
        return self.by_row([each.memberships for each in self._outcomes])

    @handed_out
    def community(self) -> Ints:
        """Each node's main community, or -1."""
        return np.append(self.labels, -1)[main_columns(self.memberships)]

    @handed_out
    def target_memberships(self) -> csr_array:
        """Targets by columns: the other side of a bipartite network."""
        degrees = fitted_degrees(self._V_in_float64(), self._sent())
        if self._is_spectral:
            return shares(degrees, strongest(degrees)[0])
        return shares(degrees, self.target_homes())

    @handed_out
    def target_community(self) -> Ints:
        """Each target's main community, or -1."""
        return np.append(self.labels, -1)[main_columns(self.target_memberships)]

    @handed_out
    def communities(self) -> dict[str, Any]:
        """The columns of the `communities` table, with the largest first and `core` as rows."""
        (U, _), V = self._factors(), self._V_in_float64()
        degrees = fitted_degrees(U, column_sums(V))
        if not self._is_bipartite and self.record.sent is None:
            degrees = degrees + fitted_degrees(V, self._sent())
        census = self._outcomes[0].census
        cohesion = census.cohesion if census else np.full(len(self.labels), np.nan)
        return describe_communities(self.labels, main_columns(self.memberships), degrees, cohesion)

    @handed_out
    def score(self) -> Floats:
        """Each node's anomaly score. Higher is more anomalous."""
        return self.judged().score()

    @handed_out
    def anomaly(self) -> Bools:
        """Whether each node is flagged."""
        return self.judged().anomaly()

    @handed_out
    def reasons(self) -> dict[int, str]:
        """Why each flagged node was flagged, by its row."""
        return self.judged().reasons()

    @property
    def signs(self) -> dict[str, Floats]:
        """Each node's score on each sign by itself, such as `ring` or `victim`."""
        return self.judged().signs()

    @handed_out
    def metrics(self) -> dict[str, Any]:
        """This interval's row of the `metrics` table."""
        first, *_ = by_agent = [each.metrics for each in self._outcomes]
        return {
            "time": self.time,
            "rounds": first.rounds,
            "consensus_error": first.consensus_error,
            "objective": float(first.objective),
            "converged": first.converged,
            "bytes_sent": sum(each.bytes_sent for each in by_agent),
            "seconds": max(each.seconds for each in by_agent),
            "communities": int(np.count_nonzero(self.labels >= 0)),
            "anomalies": sum(
                len(verdicts.places) for _, verdicts in self._verdicts(False) + self._verdicts(True)
            ),
            "lambda": float(first.lam),
            "mu": float(first.mu),
            "messages": sum(each.messages for each in by_agent),
            "retries": sum(each.retries for each in by_agent),
            "forgetting": self._beta if first.forgetting is None else first.forgetting,
            "modularity": census.modularity if (census := self._outcomes[0].census) else None,
            "change_score": first.change_score,
            "changed": None if first.change_score is None else first.change_score > 1,
            "agents": len(by_agent),
            "rows_held": max(
                self.targets_seen if m.rows_held is None else m.rows_held for m in by_agent
            ),
            "change": first.change,
        }

    def partition(self, nodes: Iterable[Any] | None = None) -> list[set[Any]]:
        """The communities as sets of nodes, as `Tracker.partition` gives the latest ones.

        Args:
            nodes: the nodes to divide. By default, all seen by this interval.
        """
        return node_sets(self._sides(), self.labels, nodes, overlap=False)

    def cover(self, nodes: Iterable[Any] | None = None) -> list[set[Any]]:
        """As `partition`, but with each node in every community that it is a member of."""
        return node_sets(self._sides(), self.labels, nodes, overlap=True)

    def judged(self, *, targets: bool = False) -> Judged:
        """The verdicts on the nodes, or else on the targets of a bipartite network."""
        size = self._targets if targets else self._nodes
        return Judged(self._verdicts(targets), size, self._target_names)

    def flagged_edges(self) -> ScoredEdges | None:
        """Those that score above 1, by source and target; None if the run has judged none."""
        return (edges := self.scored_edges()) and edges.where(edges.anomaly)

    def scored_edges(self) -> ScoredEdges | None:
        """The same, or all edges if the run has `--score-edges`."""
        found = [vars(edges) for each in self._outcomes if (edges := each.edges)]
        if not found:
            return None
        joined = {name: np.concatenate([each[name] for each in found]) for name in found[0]}
        order = np.lexsort((joined["targets"], joined["sources"]))
        return ScoredEdges(**{name: values[order] for name, values in joined.items()})

    def events(self, finder: EventFinder) -> list[Event]:
        """What has happened since the interval that `finder` was last shown."""
        volumes = np.sum([each.volumes for each in self._outcomes], axis=0)
        by_label = dict(zip(self.labels.tolist(), volumes.tolist(), strict=True))
        weight = self.memberships.max(axis=1).toarray().ravel()
        census = self._outcomes[0].census
        if self._is_spectral or not census:
            return finder.step(self.community, weight, by_label)
        activity = dict(zip(self.labels.tolist(), census.activity.tolist(), strict=True))
        return finder.step(self.community, weight, by_label, activity)

    def by_node(self, arrays: list[Array]) -> Floats:
        """One array with a row for each node, from each agent's array of its own rows."""
        whole = np.zeros((self._nodes, *arrays[0].shape[1:]))
        for outcome, array in zip(self._outcomes, arrays, strict=True):
            whole[outcome.rows] = array
        return whole

    def by_row(self, factors: Sequence[csr_array]) -> csr_array:
        """The same for a sparse matrix. Stored zeros are kept."""
        rows = np.concatenate([each.rows for each in self._outcomes])
        return placed(vstack(factors, format="csr"), rows, self._nodes)

    def slots(self) -> tuple[csr_array, csr_array, csr_array]:
        """U, V and O with all their slots, whether zero or not."""
        U, O = self._factors()
        return U, self._V_in_float64(), O

    def _factors(self) -> tuple[csr_array, csr_array]:
        U, O = zip(*map(self._form.divide, self._outcomes), strict=True)
        return self.by_row(U), self.by_row(O)

    def mean_V(self) -> csr_array:
        """V with all its slots, in the precision of the run."""
        targets = np.concatenate([each.targets for each in self._outcomes])
        owned = vstack([each.owned_V for each in self._outcomes], format="csr")
        return placed(owned, targets, self._targets)

    def target_homes(self) -> Ints:
        """Each target's column in the partition."""
        homes = np.full(self._targets, -1, np.int32)
        for outcome in self._outcomes:
            homes[outcome.targets] = outcome.partition.of_targets
        return homes

    def _sides(self) -> list[tuple[list[Any], csr_array]]:
        sides = [(self._node_names[: self.nodes_seen], self.memberships)]
        if self._is_bipartite:
            sides.append((self._target_names[: self.targets_seen], self.target_memberships))
        return [
            ([objects.get(name, name) for name in names], memberships)
            for (names, memberships), objects in zip(sides, self._objects, strict=False)
        ]

    def _verdicts(self, of_targets: bool) -> list[tuple[Ints, Verdicts]]:
        if not of_targets:
            return [(each.rows, each.verdicts) for each in self._outcomes]
        outcomes = self._outcomes if self._is_bipartite else ()
        return [(each.targets, found) for each in outcomes if (found := each.target_verdicts)]

    def _V_in_float64(self) -> csr_array:
        return self.mean_V().astype(np.float64)

    def _sent(self) -> Floats:
        return column_sums(self._factors()[0]) if self.record.sent is None else self.record.sent


def _dense(factor: csr_array, name: str) -> Floats:
    rows, columns = factor.shape
    size = 8 * rows * columns
    if size > _TRIFLE and size > min(left for left, _, _ in memory_at_hand()) / 2:
        raise MemoryError(
            f"{name} has {rows:,} rows and {columns:,} columns, and would take {size / 1e9:.1f} GB "
            f"as an array. Use sparse_{name}, which holds only its nonzeros"
        )
    return factor.toarray()


def _without_zeros(factor: csr_array) -> csr_array:
    factor.eliminate_zeros()
    return factor

"""What a sign is shown of an interval, and what it reports."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from scipy.sparse import csr_array

from decentcomm.anomalies.activity import Activity
from decentcomm.anomalies.expectation import Expectation
from decentcomm.anomalies.news import News
from decentcomm.anomalies.profile import Profile
from decentcomm.anomalies.thresholds import Scale, scale_among_nodes
from decentcomm.arrays import Bools, Floats, Ints
from decentcomm.comm.holders import Holders
from decentcomm.comm.links import Links

# For each code, the text made from what was observed and what would have been ordinary.
Reasons: TypeAlias = dict[int, Callable[[float, float], str]]

# Nodes differ by about this share however many edges they have, so no standard error is smaller.
INDIVIDUALITY = 0.2
COMPANY = 8  # the most other nodes that a reason names


@dataclass(frozen=True)
class Peers:
    """For the signs that set each node beside the others. Arrays have this agent's rows."""

    links: Links
    nodes: float  # in the whole network, with any affiliation
    contacts: float  # the whole network's forgetting sum of edges
    own_contacts: Floats
    affiliation: Floats  # the weight that the fit gives each row
    profile: Profile

    async def scale(self, rows: Ints, values: Floats, least_spread: float = 0.0) -> Scale:
        """The network's scale of a statistic, from its values at these rows."""
        contacts = self.own_contacts[rows]
        return await scale_among_nodes(self.links, values, contacts, self.contacts, least_spread)

    async def share_scores(self, rows: Ints, shares: Floats, usual: float, draws: Floats) -> Floats:
        """For these rows' shares, each of so many draws, against the network's `usual` one."""
        # On the arcsine scale, the variance of a share does not depend on its size.
        gap = 2 * (np.arcsin(np.sqrt(shares)) - np.arcsin(np.sqrt(usual)))
        errors = gap * np.sqrt(draws / (1 + draws * INDIVIDUALITY**2))
        return (await self.scale(rows, errors, least_spread=1.0)).score(errors)


@dataclass(frozen=True)
class Scene:
    """One agent's view of an interval that has been fitted."""

    holders: Holders
    activity: Activity
    news: News
    expectation: Expectation | None  # None in the first interval
    is_inside: Bools  # by edge: whether two nodes that had communities now share one
    oddness: Floats  # by edge: near 0 where the communities expect it, and near 1 where not at all
    W: csr_array
    cap: float
    peers: Peers | None  # None where the nodes are too few to say what is ordinary
    sensitivity: float
    lacks_rows: bool  # after a loss, so that an edge's answer may only be missing from the data

    @property
    def has_a_past(self) -> bool:
        """Whether nodes can be set beside their own habits, and beside enough others."""
        return bool(self.expectation and self.peers)

    @cached_property
    def odd_edges(self) -> Floats:
        """Each row's cold edges, each counted by how little the communities expect it."""
        return self.news.by_row(self.oddness * self.news.coldness)


@dataclass(frozen=True)
class Finding:
    """A sign's scores for some rows: 0 for an ordinary node, and above 1 for an anomalous one."""

    reason: int
    rows: Ints
    scores: Floats
    observed: Floats  # for all the agent's rows
    ordinary: Floats | float
    # Such scores are added in squares to the others of their kind, and the sensitivity is applied
    # to the total. Any other score stands alone, and includes the sensitivity.
    adds_up: bool = False
    lingers: bool = False  # it reads the forgetting sum, and not the newest snapshot alone
    longest_span: float = np.inf  # of its evidence in intervals, if it fades sooner than that sum
    is_of_targets: bool = False  # its rows are the held targets of a bipartite network
    company: Ints | None = None  # for each of `rows`, up to COMPANY other nodes, and then -1


def readable(value: float) -> str:
    return f"{value:,.0f}" if 100 <= value < 1e9 else f"{value:.3g}"


def about(count: float) -> str:
    """A mean of counts."""
    return "no" if count < 0.05 else f"{count:,.{int(count < 10)}f}"

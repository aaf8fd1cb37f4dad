"""Which communities each of an agent's nodes belongs to.

The largest entry of a row of U favours large communities, and ignores the edges that a node
receives. So the fit only proposes groups, and each node then joins the one that its edges, in and
out, make most likely. What crosses links is a sum like `S'W`: the weight that each target gets
from each group.
"""

import numpy as np
from scipy.sparse import csr_array

from decentcomm.arrays import Floats, Ints
from decentcomm.comm.holders import Holders
from decentcomm.comm.sums import totals
from decentcomm.communities.memberships import shares
from decentcomm.communities.spectral.rates import BlockRates, count_votes, groups_of
from decentcomm.model.factors import with_all_slots
from decentcomm.model.problem import WeightedRows

_MOST_VOTES = 6
_TIE = 4e-6  # some tens of roundings in float32, so that the order of a sum decides nothing
_SETTLED = 0.003  # share of the nodes that change group in a vote
_RESOLUTION = 0.7  # times the dividing rate; under 1, so that large communities keep their fringes
_TRACE = 1e-3  # of the mean fitted degree; less is what the tolerance left behind


async def assign_memberships(
    holders: Holders, data: WeightedRows, W: Floats, V: Floats, bipartite: bool
) -> csr_array:
    """The memberships of this agent's rows, by columns, from its rows of W and all of V."""
    links, C = holders.links, V.shape[1]
    groups, target_groups = await _proposed_groups(holders, data, W, V, bipartite)
    for _ in range(_MOST_VOTES):
        blocks, outgoing, incoming = count_votes(data.S, data.damping, groups, target_groups, C)
        incoming = await holders.total(incoming)
        (blocks,) = await totals(links, blocks)
        rates, volume = BlockRates.of(blocks), blocks.sum()
        sent, received = (each @ np.ones(C + 1, np.float32) for each in (outgoing, incoming))
        votes, chance = outgoing[:, :C], np.outer(sent, rates.received.astype(np.float32))
        target_votes = incoming[:, :C]
        target_chance = np.outer(received, rates.sent.astype(np.float32))
        if not bipartite:
            votes += holders.of_nodes(target_votes)
            chance += holders.of_nodes(target_chance)
            # A node's own degree would otherwise count against the group that it is in.
            _discount(chance, groups, 2 * sent * holders.of_nodes(received) / volume)
            _discount(target_chance, target_groups, received**2 / volume)
        before, groups = groups, _most_likely(votes, chance, rates)
        changed, nodes = await totals(links, np.count_nonzero(groups != before), len(groups))
        if changed <= _SETTLED * nodes:
            break
        target_groups = _most_likely(target_votes, target_chance, rates)
    # A node belongs to a further community by what it has with it beyond what its fellows have.
    usual = rates.between(within=rates.outside).astype(np.float32)
    affinity = with_all_slots(votes - usual[np.minimum(groups, C - 1)] * chance)
    return shares(affinity, np.where(groups < C, groups.astype(np.int32), -1))


async def _proposed_groups(
    holders: Holders, data: WeightedRows, W: Floats, V: Floats, bipartite: bool
) -> tuple[Ints, Ints]:
    """By fitted degree in each community, over the root of that community's volume."""
    (sent,) = await totals(holders.links, data.damping.astype(W.dtype) @ W)
    received = np.ones(len(V), V.dtype) @ V
    volume = sent * received
    root = np.sqrt(np.where(volume > 0, volume * volume.max(), 1))
    floor = _TRACE / len(V)
    incoming = np.multiply(V, sent / root, out=np.empty(V.shape, np.float32))
    both = np.multiply(W, received / root, out=np.empty(W.shape, np.float32))
    if not bipartite:
        both += holders.of_nodes(incoming)
    return groups_of(both, floor, _TIE), groups_of(incoming, floor, _TIE)


def _discount(chance: Floats, groups: Ints, amounts: Floats) -> None:
    members = np.flatnonzero(groups < chance.shape[1])
    chance[members, groups[members]] -= amounts[members]


def _most_likely(votes: Floats, chance: Floats, rates: BlockRates) -> Ints:
    """Among the communities that a node has an edge with."""
    gain = chance * np.float32(-_RESOLUTION * rates.dividing)
    gain += votes
    np.putmask(gain, votes == 0, -np.inf)
    return groups_of(gain, -np.inf, _TIE)

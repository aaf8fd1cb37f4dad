"""Gets an agent's memory back out of the stored outcomes of all agents.

The rest of an agent's state follows from the past snapshots, which it reads again. So the
interval files are the checkpoints, and they serve any number of agents.
"""

from dataclasses import replace

import numpy as np

from decentcomm.agent.outcome import Memory
from decentcomm.anomalies.changes import Usual
from decentcomm.arrays import Floats, Ints
from decentcomm.comm.keyed import KEY_SHIFT, Keyed, key_of
from decentcomm.comm.links import Links
from decentcomm.comm.sums import largest, total_by_key
from decentcomm.communities.memory_length import Scores
from decentcomm.communities.partition import Partition
from decentcomm.errors import InputError
from decentcomm.jobs.resume import GATHER, own_outcomes
from decentcomm.model.factors import rows_of_slots
from decentcomm.store.parts import StoredOutcome
from decentcomm.store.run_folder import Manifest, RunFolder

_NODES_AT_ONCE = 1 << 16


async def past_factors(links: Links, folder: RunFolder, stored: Manifest, done: int) -> list[float]:
    """The forgetting factor of each of the first `done` intervals."""
    if stored.settings.forgetting != "auto":
        return [stored.settings.beta] * done
    files = (own_outcomes(links, folder, stored, index) for index in range(done))
    return (await largest(links, np.array([_factor(own) for own in files]))).tolist()


def _factor(outcomes: list[StoredOutcome]) -> float:
    return (outcomes[0].metrics.forgetting or 0.0) if outcomes else 0.0


async def recall(
    links: Links, folder: RunFolder, stored: Manifest, index: int, rows: Ints, held: Ints
) -> Memory:
    """What this agent, with these rows and targets, would have remembered after that interval."""
    outcomes, agents = own_outcomes(links, folder, stored, index), stored.topology_at(index).size
    first = outcomes[0] if outcomes else None
    # An agent beyond the earlier job's number has no file, and learns these from the others.
    facts, scores = np.zeros(4, np.int64), Scores().as_array() - np.inf
    usual = Usual().as_array() - np.inf
    if first:
        facts[:2] = len(first.labels), first.owned_V.data.itemsize
        facts[2:] = first.partition.next_label, "carried" in first.part
        scores, usual = first.scores.as_array(), first.usual.as_array()
    columns, itemsize, next_label, has_rows = (await largest(links, facts)).tolist()
    labels = await largest(links, first.labels.astype(np.int64) if first else np.full(columns, -1))
    entries = await _wanted(links, Keyed.of(*map(_entries_of_V, outcomes)), held)
    of_rows = await _homes(links, [(each.rows, each.partition.of_rows) for each in outcomes], rows)
    homes = await _homes(links, [(o.targets, o.partition.of_targets) for o in outcomes], held)
    memory = Memory(
        entries.as_matrix((len(held), columns), f"f{itemsize}"),
        Partition(of_rows, homes, labels, next_label),
        Scores.of_array(await largest(links, scores)),
        Usual.of_array(await largest(links, usual)),
    )
    if not has_rows:
        return memory
    if not (first and np.array_equal(first.rows, rows)):
        outcomes = [folder.outcome(index, rank, agents) for rank in range(agents)]
    return replace(memory, carried=_carried(outcomes, rows))


async def _homes(links: Links, known: list[tuple[Ints, Ints]], wanted: Ints) -> Ints:
    """The columns of the nodes that are wanted, from those that each agent knows."""
    mine = Keyed.of(*((key_of(nodes, 0), columns + 1) for nodes, columns in known))
    found, homes = await _wanted(links, mine, wanted), np.full(len(wanted), -1, np.int32)
    homes[found.pairs()[0]] = found.values - 1
    return homes


def _entries_of_V(outcome: StoredOutcome) -> Keyed:
    V = outcome.owned_V
    return Keyed.of_entries(outcome.targets[rows_of_slots(V)], V.indices, V.data)


async def _wanted(links: Links, mine: Keyed, ids: Ints) -> Keyed:
    """Of all agents' entries, which are keyed by node, those of `ids`, by their places there.

    They go round a few nodes at a time, so that no agent holds them all.
    """
    (last,) = await largest(links, np.array([mine.keys.max(initial=0) >> KEY_SHIFT]))
    order, parts = np.argsort(ids), []
    rising = np.append(ids[order], -1)
    for first in range(0, last + 1, _NODES_AT_ONCE):
        ends = np.searchsorted(mine.keys, key_of(np.array([first, first + _NODES_AT_ONCE]), 0))
        batch = await total_by_key(links, Keyed(*(each[slice(*ends)] for each in mine)))
        nodes, columns = batch.pairs()
        is_kept = rising[places := np.searchsorted(rising[:-1], nodes)] == nodes
        parts.append((key_of(order[places[is_kept]], columns[is_kept]), batch.values[is_kept]))
    return Keyed.of(*parts)


def _carried(outcomes: list[StoredOutcome], rows: Ints) -> Floats:
    """Rows never cross a link, so an agent reads those that it takes over from the files."""
    found, values = [], []
    for outcome in outcomes:
        if not outcome.part.path.exists() or (stored := outcome.carried) is None:
            raise InputError(
                f"rows have changed hands, and {outcome.part.path} is missing. {GATHER}"
            )
        is_mine = np.isin(outcome.rows, rows)
        found.append(outcome.rows[is_mine])
        values.append(stored[is_mine])
    return np.concatenate(values)[np.argsort(np.concatenate(found))]

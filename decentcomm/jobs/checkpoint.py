"""Gets an agent's memory back out of the stored outcomes of all agents.

The rest of an agent's state follows from the past snapshots, which it reads again. So the
interval files are the checkpoints, and they serve any number of agents.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from decentcomm.agent.outcome import Memory
from decentcomm.arrays import Floats, Ints
from decentcomm.comm.keyed import Keyed
from decentcomm.comm.links import Links
from decentcomm.comm.sums import largest, total_by_key
from decentcomm.communities.memory_length import Scores
from decentcomm.communities.partition import Partition
from decentcomm.errors import InputError
from decentcomm.jobs.resume import GATHER, own_outcomes
from decentcomm.model.factors import rows_of_slots
from decentcomm.store.parts import StoredOutcome
from decentcomm.store.run_folder import Manifest, RunFolder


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
    facts, scores = np.zeros(5, np.int64), Scores().as_array() - np.inf
    if first:
        facts[:3] = first.window.targets, len(first.labels), first.owned_V.data.itemsize
        facts[3:] = first.partition.next_label, "carried" in first.part
        scores = first.scores.as_array()
    targets, columns, itemsize, next_label, has_rows = (await largest(links, facts)).tolist()
    labels = await largest(links, first.labels.astype(np.int64) if first else np.full(columns, -1))
    V = await _joined(links, outcomes, (targets, columns), f"f{itemsize}")
    of_rows = await _homes(links, [(each.rows, each.partition.of_rows) for each in outcomes], rows)
    homes = await _homes(links, [(o.targets, o.partition.of_targets) for o in outcomes], held)
    memory = Memory(
        V[held],
        Partition(of_rows, homes, labels, next_label),
        Scores.of_array(await largest(links, scores)),
    )
    if not has_rows:
        return memory
    if not (first and np.array_equal(first.rows, rows)):
        outcomes = [folder.outcome(index, rank, agents) for rank in range(agents)]
    return replace(memory, carried=_carried(outcomes, rows))


async def _homes(links: Links, known: list[tuple[Ints, Ints]], wanted: Ints) -> Ints:
    """The columns of the nodes that are wanted, from those that each agent knows."""
    parts = [(nodes, columns + 1) for nodes, columns in known]
    nodes, columns = await total_by_key(links, Keyed.of(*parts))
    homes = np.full(max(nodes.max(initial=0), wanted.max(initial=0)) + 1, -1, np.int32)
    homes[nodes] = columns - 1
    return homes[wanted]


async def _joined(
    links: Links, outcomes: list[StoredOutcome], shape: tuple[int, int], dtype: str
) -> csr_array:
    """V from its owners' rows."""
    parts = []
    for outcome in outcomes:
        V = outcome.owned_V
        parts.append(Keyed.of_entries(outcome.targets[rows_of_slots(V)], V.indices, V.data))
    return (await total_by_key(links, Keyed.of(*parts))).as_matrix(shape, dtype)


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

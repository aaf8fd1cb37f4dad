"""Gets an agent's memory back out of the stored outcomes of all agents.

The rest of an agent's state follows from the past snapshots, which it reads again. So the
interval files are the checkpoints, and they serve any number of agents.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from decentcomm.agent.outcome import Memory
from decentcomm.arrays import Array, Ints
from decentcomm.comm.holders import Holders
from decentcomm.comm.links import Links
from decentcomm.comm.sums import Keyed, largest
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
    links: Links, folder: RunFolder, stored: Manifest, index: int, rows: Ints
) -> Memory:
    """What this agent, owning `rows`, would have remembered after interval `index`."""
    outcomes, agents = own_outcomes(links, folder, stored, index), stored.topology_at(index).size
    holders, first = Holders(links), outcomes[0] if outcomes else None
    # An agent beyond the earlier job's number has no file, and learns these from the others.
    facts, scores = np.zeros(5, np.int64), Scores().as_array() - np.inf
    if first:
        facts[:3] = first.window.targets, len(first.labels), first.owned_V.data.itemsize
        facts[3:] = first.partition.next_label, "carried" in first.part
        scores = first.scores.as_array()
    targets, columns, itemsize, next_label, has_rows = (await largest(links, facts)).tolist()
    labels = await largest(links, first.labels.astype(np.int64) if first else np.full(columns, -1))
    V = await _joined(holders, outcomes, (targets, columns), f"f{itemsize}")
    homes = np.zeros(targets, np.int32)
    for outcome in outcomes:
        owned = outcome.partition.of_targets
        homes[outcome.first_target :][: len(owned)] = owned + 1
    homes = await holders.total(homes) - 1

    def own_rows(read: Callable[[StoredOutcome], Array | None]) -> Array:
        if first and np.array_equal(first.rows, rows):
            return _rows_in([first], rows, read)
        return _rows_in([folder.outcome(index, rank, agents) for rank in range(agents)], rows, read)

    if not stored.settings.bipartite:
        of_rows = holders.of_nodes(homes, rows)
    elif stored.settings.is_spectral:
        of_rows = np.full(len(rows), -1)
    else:
        of_rows = own_rows(lambda outcome: outcome.partition.of_rows)
    return Memory(
        V,
        Partition(of_rows, homes, labels, next_label),
        Scores.of_array(await largest(links, scores)),
        own_rows(lambda outcome: outcome.carried) if has_rows else None,
    )


async def _joined(
    holders: Holders, outcomes: list[StoredOutcome], shape: tuple[int, int], dtype: str
) -> csr_array:
    """V from its owners' rows. A slot that holds zero travels as -1, since zeros are not sent."""
    parts = [(np.zeros(0, np.int64), np.zeros(0))]
    for outcome in outcomes:
        V = outcome.owned_V
        targets = rows_of_slots(V).astype(np.int64) + outcome.first_target
        parts.append((targets * shape[1] + V.indices, np.where(V.data > 0, V.data, -1)))
    keys, values = await holders.total_by_key(Keyed.of(*parts))
    places = (each.astype(np.int32) for each in np.divmod(keys, shape[1]))
    return csr_array((np.maximum(values, 0).astype(dtype), tuple(places)), shape)


def _rows_in(
    outcomes: list[StoredOutcome], rows: Ints, read: Callable[[StoredOutcome], Array | None]
) -> Array:
    """Rows never cross a link, so an agent reads those that it takes over from the files."""
    found, values = [], []
    for outcome in outcomes:
        if not outcome.part.path.exists() or (stored := read(outcome)) is None:
            raise InputError(
                f"rows have changed hands, and {outcome.part.path} is missing. {GATHER}"
            )
        is_mine = np.isin(outcome.rows, rows)
        found.append(outcome.rows[is_mine])
        values.append(stored[is_mine])
    return np.concatenate(values)[np.argsort(np.concatenate(found))]

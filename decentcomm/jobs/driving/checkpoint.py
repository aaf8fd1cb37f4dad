"""Finds the stored outcomes that each agent looks after. They are the checkpoints.

Agents need not share a folder, and their number may have changed. So of the files that M agents
wrote, agent m of K looks after those of m, m + K, m + 2K and so on, unless only another has them.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from decentcomm.agent.outcome import Memory
from decentcomm.arrays import Ints
from decentcomm.comm.links import Links
from decentcomm.comm.sums import joined, largest
from decentcomm.errors import InputError
from decentcomm.jobs.driving.handover import SavedMemory
from decentcomm.store.parts import StoredOutcome
from decentcomm.store.run_folder import Manifest, RunFolder

GATHER = (
    "If the agents wrote to their own hosts, resume on the same hosts in the same order, or give "
    "every host the collected folder"
)


@dataclass(frozen=True)
class Checkpoints:
    links: Links
    folder: RunFolder
    stored: Manifest
    keepers: dict[tuple[int, int], int]  # as `find_keepers` gives them

    @classmethod
    async def find(cls, links: Links, folder: RunFolder, stored: Manifest) -> Self:
        return cls(links, folder, stored, await find_keepers(links, folder))

    def is_own(self, rank: int, agents: int) -> bool:
        usual = rank % self.links.topology.size
        return self.keepers.get((rank, agents), usual) == self.links.rank

    def own_outcomes(self, index: int) -> list[StoredOutcome]:
        agents = self.stored.topology_at(index).size
        ranks = (rank for rank in range(agents) if self.is_own(rank, agents))
        return [self.folder.outcome(index, rank, agents) for rank in ranks]

    async def past_factors(self, done: int) -> list[float]:
        """The forgetting factor of each of the first `done` intervals."""
        if self.stored.settings.forgetting != "auto":
            return [self.stored.settings.beta] * done
        firsts = (self.own_outcomes(index)[:1] for index in range(done))
        mine = [sum(each.metrics.forgetting or 0.0 for each in own) for own in firsts]
        return (await largest(self.links, np.array(mine, float))).tolist()

    def saved_memories(self, index: int, rows: Ints) -> list[SavedMemory]:
        """What this agent brings to the hand-over after that interval, now that it has `rows`."""
        outcomes, agents = self.own_outcomes(index), self.stored.topology_at(index).size
        is_as_before = outcomes and np.array_equal(outcomes[0].rows, rows)
        if self.stored.settings.carries_rows and not is_as_before:
            # Rows never cross a link, so an agent reads those that it takes over from the files.
            outcomes = [self.folder.outcome(index, rank, agents) for rank in range(agents)]
            if absent := [each.part.path for each in outcomes if not each.part.path.exists()]:
                raise InputError(f"rows have changed hands, and {absent[0]} is missing. {GATHER}")
        return list(map(_saved_memory, outcomes))


def _saved_memory(stored: StoredOutcome) -> SavedMemory:
    memory = Memory(stored.owned_V, stored.partition, stored.scores, stored.usual, stored.carried)
    return SavedMemory(stored.rows, stored.targets, memory)


async def find_keepers(links: Links, folder: RunFolder) -> dict[tuple[int, int], int]:
    """The rank that looks after each agent's folder, by the rank and job size that wrote it."""
    size = links.topology.size
    mine = {
        (rank, agents): (rank % size != links.rank, links.rank)
        for rank, agents in folder.agents()
        if agents != size or rank == links.rank  # this job adds to those of its own size
    }
    best = await joined(
        links, mine, lambda a, b: a | {k: min(v, a.get(k, v)) for k, v in b.items()}
    )
    return {each: rank for each, (_, rank) in best.items()}

"""The agents behind a `Tracker`: all of them simulated in this process, or this rank's one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from decentcomm.agent.agent import Agent
from decentcomm.agent.forms import FORMS
from decentcomm.agent.outcome import Record
from decentcomm.api.intake import WholeIntake
from decentcomm.api.rank_intake import RankIntake
from decentcomm.arrays import Ints
from decentcomm.comm import mpi
from decentcomm.comm.simulator import Simulator
from decentcomm.comm.sums import total
from decentcomm.comm.topology.graph import Topology
from decentcomm.data.network import Window
from decentcomm.jobs.launch.environment import threads_per_rank
from decentcomm.jobs.warm_up import compile_kernels
from decentcomm.model.factors import column_sums
from decentcomm.model.threads import limit_threads
from decentcomm.settings import Settings

Blocks = Sequence[tuple[csr_array, Ints]]  # for each agent here, its rows and their nodes


class SimulatedCrew:
    def __init__(self, settings: Settings, topology: Topology) -> None:
        self.intake = WholeIntake(settings, topology.size)
        self._simulator = Simulator(topology)
        self._agents = [Agent(links, settings) for links in self._simulator.links]

    @property
    def threads(self) -> int:
        """Not stored, since a pickle may go to another machine."""
        return threads_per_rank(1)

    def step(self, window: Window, blocks: Blocks) -> Record:
        steps = [agent.step(*block) for agent, block in zip(self._agents, blocks, strict=True)]
        return Record(window, self._simulator.run(steps))

    def node_names(self) -> list[str]:
        return self.intake.nodes.names


class RankCrew:
    """Its records are those of a network of this rank's rows alone, with all the targets."""

    def __init__(
        self, settings: Settings, topology: Topology, comm: Any, timeout: float | None
    ) -> None:
        self._settings, self._links = settings, mpi.MpiLinks(comm, topology, timeout)
        hosts = mpi.gather_hosts(comm)
        self.threads = threads_per_rank(hosts.count(hosts[self._links.rank]))
        limit_threads(self.threads)
        compile_kernels(settings)
        self.intake = RankIntake(settings, self._links)
        self._agent = Agent(self._links, settings)
        self._rows: Ints = np.zeros(0, np.int64)

    def step(self, window: Window, blocks: Blocks) -> Record:
        ((A, rows),) = blocks
        outcome = mpi.drive(self._agent.step(A, rows, all_held=True))
        if edges := outcome.edges:
            edges = replace(edges, sources=np.searchsorted(rows, edges.sources))
        own = replace(outcome, rows=np.arange(len(rows)), edges=edges, copy=None)
        self._rows = rows
        sent = total(self._links, column_sums(FORMS[self._settings.model].divide(own)[0]))
        return Record(replace(window, nodes=len(rows)), [own], mpi.drive(sent))

    def node_names(self) -> list[str]:
        return [self.intake.nodes.names[row] for row in self._rows]

"""What `track` is asked to do."""

from dataclasses import dataclass
from pathlib import Path

from decentcomm.comm.mpi import DEFAULT_TIMEOUT
from decentcomm.comm.topology.graph import Topology
from decentcomm.settings import Settings


@dataclass(frozen=True)
class Request:
    input: Path
    out: Path
    settings: Settings
    topology: Topology  # of the agents that take part
    resume: bool = False
    timeout: float = DEFAULT_TIMEOUT
    follow: bool = False
    lost: tuple[int, ...] = ()  # the agents that the job had at first, and now goes on without

    @property
    def members(self) -> list[int]:
        """For each rank, its agent's number at the start, before any was lost."""
        return [m for m in range(self.topology.size + len(self.lost)) if m not in self.lost]

    @property
    def patience(self) -> float:
        """Reading and compiling may take long, however short a timeout suits the loop."""
        return max(self.timeout, DEFAULT_TIMEOUT)

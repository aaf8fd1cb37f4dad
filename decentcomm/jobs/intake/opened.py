"""What the agents of a job are handed, whatever the kind of its input."""

from dataclasses import dataclass

from decentcomm.data.network import DynamicNetwork
from decentcomm.jobs.driving.driver import Deal


@dataclass(frozen=True)
class OpenedInput:
    network: DynamicNetwork
    deal: Deal
    missing: tuple[int, ...] = ()  # the lost agents whose files nobody can read
    sites: int = 0  # how many files, if each agent has its own
    followed: bool = False  # whether it is read in order, with late rows left out

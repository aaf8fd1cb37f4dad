"""Starts a job, and with `--survive` starts it again on the agents that are left after a loss."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from decentcomm.comm.topology.graph import Topology
from decentcomm.errors import TrackingError
from decentcomm.jobs.launch.job import has_ulfm, mpirun_command, own_command
from decentcomm.jobs.launch.mpirun import Ending, for_mpirun, telling_of_kills, watch_mpirun
from decentcomm.jobs.launch.stopping import how_to_go_on, stop_notice
from decentcomm.wording import counted, some

MOST_RESTARTS = 5


@dataclass(frozen=True)
class Plan:
    """The arguments of `decentcomm track` as typed, and those that matter here as parsed."""

    words: list[str]
    out: Path
    agents: int  # with the lost ones
    topology: Topology | None  # if one was given
    lost: tuple[int, ...] = ()
    survive: bool = False
    follow: bool = False


class Launcher(ABC):
    """Starts ranks somewhere. Agents keep the numbers that they had at first."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan

    @abstractmethod
    def start(self, members: list[int], more: list[str]) -> Ending:
        """Runs the job to its end on these agents, with some more arguments."""

    def unreachable(self, members: list[int]) -> list[int]:
        """Those of the agents whose hosts no longer answer."""
        return []

    def watch(self, mpirun: Sequence[str], rank: Sequence[str], **options: Any) -> Ending:
        rank = telling_of_kills(rank) if self.plan.survive else rank
        notice = stop_notice(self.plan.out)
        return watch_mpirun([*mpirun, *rank], notice, ends_by_signal=self.plan.follow, **options)

    def arguments(self, more: list[str], words: list[str] | None = None) -> list[str]:
        """The ranks leave surviving to this process. Of an option given twice, the last counts."""
        return for_mpirun(
            [*(word for word in words or self.plan.words if word != "--survive"), *more]
        )

    def run(self) -> int:
        """Returns the exit status."""
        plan, more = self.plan, list[str]()
        lost = set(plan.lost)
        for restarts in range(MOST_RESTARTS + 1):
            members = [agent for agent in range(plan.agents) if agent not in lost]
            ending = self.start(members, more)
            if ending.is_stopped or not (ending.status and plan.survive):
                return ending.status
            gone = self.unreachable(members) or [members[rank] for rank in ending.lost]
            if ending.is_explained and not gone:
                return ending.status
            lost = left_behind(plan.topology, {*lost, *gone})
            if len(lost) == plan.agents or restarts == MOST_RESTARTS:
                break
            print(loss_notice(gone, {*members} & lost, plan.agents - len(lost)), file=sys.stderr)
            more = ["--resume", *([f"--without={','.join(map(str, sorted(lost)))}"] * bool(lost))]
        cause = f"the job has been started again {MOST_RESTARTS} times"
        cause = "no agent is left" if len(lost) == plan.agents else cause
        raise TrackingError(f"giving up, since {cause}. {how_to_go_on(plan.out)}")


def left_behind(topology: Topology | None, lost: set[int]) -> set[int]:
    """The lost agents, and those that they cut off from the largest group of the others."""
    return lost.union(*topology.parts_without(lost)[1:]) if topology else lost


def loss_notice(gone: Sequence[int], dropped: set[int], left: int) -> str:
    who = f"Agent {some(gone)} is lost" if gone else "The job broke off, for no known cause"
    if cut_off := sorted(dropped.difference(gone)):
        who += f", which cuts off agent {some(cut_off)}"
    return f"{who}. Going on with {counted(left, 'agent')}, from the last complete interval."


class OnThisHost(Launcher):
    def start(self, members: list[int], more: list[str]) -> Ending:
        mpirun = mpirun_command(len(members))
        if self.plan.survive and has_ulfm():
            # The ranks go on by themselves, and a shell's status would end the job.
            command = [*mpirun, "--with-ft", "ulfm", *own_command(), "track"]
            command += self.arguments([*more, "--survive"])
            return watch_mpirun(
                command, stop_notice(self.plan.out), ends_by_signal=self.plan.follow
            )
        return self.watch(mpirun, [*own_command(), "track", *self.arguments(more)])

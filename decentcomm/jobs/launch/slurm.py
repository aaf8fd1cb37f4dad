"""`--survive` inside a Slurm allocation, which launch/slurm.sbatch hands over to."""

import subprocess
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from decentcomm.errors import InputError
from decentcomm.jobs.launch.job import own_command
from decentcomm.jobs.launch.mpirun import Ending
from decentcomm.jobs.launch.survival import Launcher, Plan

_SRUN = ("srun", "--mpi=none", "--overlap")
_PROBE_SECONDS = 60


class UnderSlurm(Launcher):
    """Each agent stays on the node that Slurm gave it first, where its files may be."""

    def __init__(self, plan: Plan, launcher: list[str]) -> None:
        """`launcher` is srun or Open MPI's mpirun, with its options but no number of ranks."""
        super().__init__(plan)
        members = [agent for agent in range(plan.agents) if agent not in plan.lost]
        ask = [
            *_SRUN,
            f"--ntasks={len(members)}",
            "sh",
            "-c",
            "echo $SLURM_PROCID $SLURMD_NODENAME",
        ]
        lines = subprocess.run(ask, capture_output=True, text=True).stdout.splitlines()
        if len(lines) != len(members):
            raise InputError("not all nodes answer")
        self._nodes = {members[int(task)]: node for task, node in map(str.split, lines)}
        self._launcher = launcher

    def start(self, members: list[int], more: list[str]) -> Ending:
        nodes, count = ",".join(self._nodes[agent] for agent in members), len(members)
        places = ["-n", str(count), "--host", nodes, "--map-by", "seq"]
        if Path(self._launcher[0]).name == "srun":
            places = [f"--ntasks={count}", f"--nodes={len({*nodes.split(',')})}", "--overlap"]
            places += ["--distribution=arbitrary", f"--nodelist={nodes}"]
        rank = [*own_command(), "track", *self.arguments(more)]
        return self.watch([*self._launcher, *places], rank)

    def unreachable(self, members: list[int]) -> list[int]:
        nodes = sorted({self._nodes[agent] for agent in members})
        with ThreadPoolExecutor(32) as pool:
            answers = dict(zip(nodes, pool.map(_answers, nodes), strict=True))
        return [agent for agent in members if not answers[self._nodes[agent]]]


def _answers(node: str) -> bool:
    ask = [*_SRUN, "--nodes=1", "--ntasks=1", f"--nodelist={node}", "true"]
    try:
        return not subprocess.run(ask, capture_output=True, timeout=_PROBE_SECONDS).returncode
    except subprocess.TimeoutExpired:
        return False

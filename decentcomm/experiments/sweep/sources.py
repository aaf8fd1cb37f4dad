"""The networks of a sweep, and the ways in which their rows are dealt."""

import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from decentcomm.arrays import Ints
from decentcomm.data.network import DynamicNetwork
from decentcomm.data.partition import assign_rows
from decentcomm.data.snapshots.views import FirstIntervals
from decentcomm.data.synthetic import networks
from decentcomm.data.synthetic.writing import write_edges
from decentcomm.errors import InputError
from decentcomm.jobs.driving.driver import track_in_memory
from decentcomm.settings import Settings
from decentcomm.store.inputs import read_network
from decentcomm.store.split import is_split

GENERATORS: dict[str, Any] = {"paper": networks.paper_network, "blocks": networks.block_model}


@dataclass(frozen=True)
class SweepInput:
    """The network: a file, or a generator with its arguments."""

    file: Path = Path()
    reading: Settings = Settings()  # noqa: RUF009  # it is frozen
    intervals: int | None = None  # only the file's first are tracked
    generator: str | None = None
    arguments: tuple[tuple[str, Any], ...] = ()

    def as_file(self, seed: int, folder: Path) -> "SweepInput":
        """A generated network is written into `folder`, where `track` can read it too."""
        if not self.generator:
            return self
        arguments = {"seed": seed} | dict(self.arguments)
        name = f"{self.generator}-seed{arguments['seed']}-{fingerprint(sorted(arguments.items()))}"
        if not (path := folder / f"{name}.parquet").exists():
            write_edges(GENERATORS[self.generator](**arguments), path)
        return SweepInput(path)

    def read(self) -> DynamicNetwork:
        if is_split(self.file):
            raise InputError(f"{self.file} is split already; a sweep needs the whole input")
        return FirstIntervals(read_network(self.file, self.reading), self.intervals)


def fingerprint(value: object) -> str:
    return hashlib.blake2b(repr(value).encode(), digest_size=6).hexdigest()


def rows_by_community(network: DynamicNetwork, settings: Settings, agents: int) -> Ints:
    """Equal blocks of the nodes, sorted by the community that a lone agent finds them in."""
    alone = track_in_memory(network, settings.centralized())
    order = np.argsort(alone[-1].community, kind="stable")
    blocks = assign_rows(network, agents, "contiguous")
    owners = np.empty_like(blocks)
    owners[order] = blocks
    return owners

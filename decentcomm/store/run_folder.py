"""The run folder: where each file is, and its manifest. docs/run-format.md describes it."""

import hashlib
import json
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from decentcomm.agent.outcome import Record
from decentcomm.comm.topology.graph import Topology
from decentcomm.errors import InputError
from decentcomm.settings import OPTIONS, Settings
from decentcomm.store.atomic import remove_partial, write_atomically, write_if_changed, writing
from decentcomm.store.parts import Part, StoredOutcome, StoredPart
from decentcomm.version import __version__

FORMAT, VERSION = "decentcomm run", 2
OWN_INPUT = "./network"  # the input of a saved `Tracker`, which lies in the run folder itself
PIPED_INPUT = "./input"  # and what came through a pipe

_DEFAULTS_OF_FORMAT_1: dict[str, Any] = {"start": "spectral"}
# A run from before this option was read as the option reads.
_DEFAULTS_IF_ABSENT: dict[str, Any] = {"literal": True}
_LIVE = ("sites", "followed", "first_time")
_AGENT_FOLDER = re.compile(r"agent-(\d{4,})-of-(\d{4,})")


class Stage(NamedTuple):
    """The agents from interval `first` on, counted from 0, until a later stage.

    `lost` and `missing` are ranks of the job as it was at its start.
    """

    first: int
    topology: Topology
    lost: tuple[int, ...] = ()
    missing: tuple[int, ...] = ()  # those of the lost whose own files no other agent could read

    def lacking(self, settings: Settings) -> tuple[int, ...]:
        """The agents whose rows are left out. An emulated loss always takes its rows with it."""
        return self.lost if settings.losses else self.missing


@dataclass(frozen=True)
class Manifest:
    """What `run.json` says."""

    settings: Settings
    input: str | None
    intervals: int  # in the input; the run has fewer until it ends. 0 while that is not known
    stages: tuple[Stage, ...]
    sites: int = 0  # if each has a file of its own
    followed: bool = False  # whether the input is read in order, and late rows are left out
    first_time: int | float | None = None  # where the windows start, in these two cases
    dropped: int = 0  # earlier intervals that a `Tracker` had tracked, and did not keep

    def stage_at(self, index: int) -> Stage:
        return next(stage for stage in reversed(self.stages) if stage.first <= index)

    def topology_at(self, index: int) -> Topology:
        return self.stage_at(index).topology

    def continued(self, stage: Stage) -> "Manifest":
        """With this stage in place of any from its first interval on."""
        stages = tuple(each for each in self.stages if each.first < stage.first)
        is_same = stages and stages[-1][1:] == stage[1:]
        return replace(self, stages=stages if is_same else (*stages, stage))


class RunFolder:
    """Paths, reading and writing. An agent is given by its `rank` among so many `agents`."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self.manifest_path = self.path / "run.json"
        self.names_path = self.path / "names.json"
        self.hosts_path = self.path / "hosts.json"  # there while other hosts hold newer results

    def agent_folder(self, rank: int, agents: int) -> Path:
        return self.path / f"agent-{rank:04d}-of-{agents:04d}"

    def part(self, index: int, rank: int, agents: int) -> StoredPart:
        return StoredPart(self.agent_folder(rank, agents) / f"interval-{index:06d}.npz")

    def outcome(self, index: int, rank: int, agents: int) -> StoredOutcome:
        return StoredOutcome(self.part(index, rank, agents), rank)

    def read_record(self, manifest: Manifest, index: int) -> Record:
        """All agents' outcomes of an interval. Their arrays are read when they are asked for."""
        agents = manifest.topology_at(index).size
        outcomes = [self.outcome(index, rank, agents) for rank in range(agents)]
        return Record(outcomes[0].window, outcomes)

    def complete_intervals(self, manifest: Manifest) -> int:
        """How many come before the first that lacks a file. Refuses a run that has none."""

        def parts(index: int) -> list[StoredPart]:
            agents = manifest.topology_at(index).size
            return [self.part(index, rank, agents) for rank in range(agents)]

        length = next(n for n in count() if not all(part.path.exists() for part in parts(n)))
        while length and not all(part.is_readable() for part in parts(length - 1)):
            length -= 1
        if not length:
            absent = next(part.path for part in parts(0) if not part.is_readable())
            raise InputError(
                f"{self.path} has no complete interval: {absent} is missing or damaged. If the "
                "agents wrote to their own hosts, collect their folders here"
            )
        return length

    def indices(self, rank: int, agents: int) -> set[int]:
        """The intervals of which this agent has a file here."""
        files = self.agent_folder(rank, agents).glob("interval-??????*.npz")
        return {int(file.stem[9:]) for file in files if file.stem[9:].isdecimal()}

    def agents(self) -> set[tuple[int, int]]:
        """The rank and the job's size of each agent that has a folder here."""
        names = (_AGENT_FOLDER.fullmatch(path.name) for path in self.path.glob("agent-*"))
        return {(int(name[1]), int(name[2])) for name in names if name}

    def add_agent(self, rank: int, agents: int) -> None:
        with writing(path := self.agent_folder(rank, agents)):
            path.mkdir(exist_ok=True)

    def cut_back(self, rank: int, agents: int, length: int) -> None:
        """Leaves this agent its first `length` intervals, and no half-written file."""
        for index in sorted(self.indices(rank, agents), reverse=True):
            if index >= length:
                self.part(index, rank, agents).path.unlink()
        remove_partial(self.agent_folder(rank, agents) / "interval-*")

    def remove_partial_manifests(self) -> None:
        remove_partial(self.manifest_path)
        remove_partial(self.names_path)

    def has_results(self) -> bool:
        return any(self.path.glob("agent-*/interval-*.npz"))

    def write_part(self, index: int, rank: int, agents: int, part: Part) -> None:
        path = self.part(index, rank, agents).path
        arrays: dict[str, Any] = dict(part)
        write_atomically(path, lambda file: np.savez(file, **arrays))

    def write_manifest(
        self, manifest: Manifest, nodes: Sequence[str], targets: Sequence[str]
    ) -> None:
        """Leaves files alone that already say this, since agents may share the folder."""
        stages = [
            {"first": first, "name": each.name, "agents": each.size, "links": each.edges}
            | ({"lost": lost, "missing": missing} if lost else {})
            for first, each, lost, missing in manifest.stages
        ]
        content = {
            "format": FORMAT,
            "version": VERSION,
            "written_by": __version__,
            "input": manifest.input,
            "intervals": manifest.intervals,
            "settings": asdict(manifest.settings),
            "topologies": stages,
        }
        if manifest.sites or manifest.followed:
            content |= {name: getattr(manifest, name) for name in _LIVE}
        if manifest.dropped:
            content["dropped"] = manifest.dropped
        is_bipartite = manifest.settings.bipartite
        names = {"nodes": list(nodes), "targets": list(targets) if is_bipartite else None}
        lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
        write_if_changed(self.manifest_path, "{\n" + ",\n".join(lines) + "\n}\n")
        write_if_changed(self.names_path, json.dumps(names))

    def manifest_checksum(self) -> int:
        """Of what `write_manifest` writes, as far as it is there."""
        digests = b""
        for path in (self.manifest_path, self.names_path):
            with suppress(FileNotFoundError), path.open("rb") as file:
                digests += hashlib.file_digest(file, "sha256").digest()
        return int.from_bytes(hashlib.sha256(digests).digest()[:7])

    def read_manifest(self) -> Manifest:
        if not self.manifest_path.is_file():
            raise InputError(f"{self.path} holds no run; give the folder that `track --out` wrote")
        try:
            content = json.loads(self.manifest_path.read_bytes())
            if content["format"] != FORMAT:
                raise ValueError(f"its format is {content['format']!r}")
            if content["version"] <= VERSION and content["settings"].keys() <= OPTIONS.keys():
                stages = tuple(
                    Stage(
                        stage["first"],
                        Topology(stage["agents"], stage["links"], stage["name"]),
                        *(tuple(map(int, stage.get(name, ()))) for name in ("lost", "missing")),
                    )
                    for stage in content["topologies"]
                )
                if not stages or stages[0][0] != 0:
                    raise ValueError("it has no topology for the first interval")
                then = _DEFAULTS_OF_FORMAT_1 if content["version"] == 1 else {}
                settings = Settings(**_DEFAULTS_IF_ABSENT | then | content["settings"])
                optional = {name: content[name] for name in (*_LIVE, "dropped") if name in content}
                intervals = int(content["intervals"])
                return Manifest(settings, content["input"], intervals, stages, **optional)
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(f"{self.manifest_path} is damaged, or not a run's: {error}") from None
        raise InputError(
            f"{self.path} was written by a later decentcomm ({content.get('written_by')}, run "
            f"format {content['version']}) than this one ({__version__}); upgrade it"
        )

    def read_names(self) -> tuple[list[str], list[str]]:
        """Of the nodes and of the targets."""
        try:
            names = json.loads(self.names_path.read_bytes())
            return names["nodes"], names["targets"] or names["nodes"]
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{self.names_path} is missing or damaged: {error}") from None

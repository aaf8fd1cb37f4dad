"""Finds where a stored run stopped, and brings an agent back to that point.

An agent's state is its past snapshots, which it reads again, and the last complete interval's
result. So the interval files are the checkpoints, and serve any number of agents: of the files
that M agents wrote, agent m of K looks after those of m, m + K, m + 2K and so on.
"""

from dataclasses import fields

import numpy as np

from decentcomm.algorithms.outcome import Memory
from decentcomm.algorithms.settings import Settings
from decentcomm.arrays import Ints
from decentcomm.data.dynamic import DynamicNetwork
from decentcomm.errors import InputError
from decentcomm.network.links import Links
from decentcomm.network.sums import largest, total
from decentcomm.options import options_of
from decentcomm.runs.folder import Manifest, RunFolder
from decentcomm.runs.parts import StoredPart, add_targets, header_of, matrix_of

_MOST_AHEAD = 3  # intervals by which a crash can leave one agent's files ahead of another's


def require_same_settings(folder: RunFolder, stored: Settings, given: Settings) -> None:
    flags = options_of(Settings)
    changes = [
        f"{flags[name].flag} was {_shown(getattr(stored, name))}, now {_shown(getattr(given, name))}"
        for name in (each.name for each in fields(Settings))
        if getattr(stored, name) != getattr(given, name)
    ]
    if changes:
        raise InputError(
            f"{folder.path} was tracked with other settings: {'; '.join(changes)}. "
            "Repeat the first command with --resume, or choose another --out"
        )


async def find_resume_point(
    links: Links, folder: RunFolder, stored: Manifest, network: DynamicNetwork
) -> int:
    """The number of intervals that are complete. Refuses an input whose past has changed."""
    sizes = {topology.size for _, topology in stored.stages}
    held = {(k, M): folder.indices(k, M) for M in sizes for k in _charges(links, M)}
    newest = max((max(indices, default=-1) for indices in held.values()), default=-1)
    done = 0
    while done < stored.intervals:
        agents = stored.topology_at(done).size
        if not all(done in held[k, agents] for k in _charges(links, agents)):
            break
        done += 1
    newest, done = np.abs(await largest(links, np.array([newest + 1, -done]))).tolist()
    while done:
        is_cut = not all(part.is_whole() for part in _own_parts(links, folder, stored, done - 1))
        if not (await largest(links, np.array([is_cut])))[0]:
            break
        done -= 1
    if newest - done > _MOST_AHEAD:
        raise InputError(
            f"{folder.path} has results up to interval {newest}, but a file of interval {done + 1} "
            "is missing or damaged. If the agents wrote to their own hosts, resume on the same "
            "hosts in the same order, or give every host the collected folder"
        )
    _require_same_past(links, folder, stored, network, done)
    return done


async def recall(
    links: Links, folder: RunFolder, stored: Manifest, index: int, rows: Ints, dtype: type
) -> Memory:
    """What this agent, owning `rows`, would have remembered after interval `index`."""
    parts = _own_parts(links, folder, stored, index)
    facts = np.zeros(3, np.int64)
    if parts:
        header = header_of(parts[0])
        facts[:] = header["targets"], len(parts[0]["labels"]), header["next_label"]
    targets, columns, next_label = (await largest(links, facts)).tolist()
    labels = await largest(links, parts[0]["labels"] if parts else np.full(columns, -1))
    V = np.zeros((targets, columns), dtype)
    for part in parts:
        add_targets(part, V)
    V = await total(links, V)
    if stored.settings.algorithm not in ("am", "inexact", "sgd"):
        return Memory(V, labels, next_label)

    agents, carried = stored.topology_at(index).size, np.zeros((len(rows), 3 * columns), dtype)
    is_same = agents == links.topology.size and np.array_equal(parts[0]["rows"], rows)
    for part in parts if is_same else (folder.part(index, k, agents) for k in range(agents)):
        _, mine, theirs = np.intersect1d(rows, part["rows"], return_indices=True)
        carried[mine] = matrix_of(part, "carried")[theirs]
    return Memory(V, labels, next_label, carried)


def discard_incomplete(links: Links, folder: RunFolder, stored: Manifest, done: int) -> None:
    """Removes what a crash left past the last complete interval."""
    for agents in {topology.size for _, topology in stored.stages} | {links.topology.size}:
        for rank in _charges(links, agents):
            for index in folder.indices(rank, agents):
                if index >= done:
                    folder.part(index, rank, agents).path.unlink()
            for partial in folder.agent_folder(rank, agents).glob(".*.partial"):
                partial.unlink()


def _require_same_past(
    links: Links, folder: RunFolder, stored: Manifest, network: DynamicNetwork, done: int
) -> None:
    if done > len(network.windows):
        raise InputError(
            f"{folder.path} has {done} intervals, but the input now has {len(network.windows)}. "
            "--resume needs the old rows as well as the new"
        )
    for index, window in enumerate(network.windows[:done]):
        for part in _own_parts(links, folder, stored, index)[:1]:
            header = header_of(part)
            if (header["time"], header["digest"]) != (window.time, window.digest):
                raise InputError(
                    f"the input's interval {index + 1} (time {header['time']}) is not what "
                    f"{folder.path} was tracked on. --resume takes only rows after the last "
                    "interval; for changed data, choose another --out"
                )


def _charges(links: Links, agents: int) -> range:
    return range(links.rank, agents, links.topology.size)


def _own_parts(links: Links, folder: RunFolder, stored: Manifest, index: int) -> list[StoredPart]:
    agents = stored.topology_at(index).size
    return [folder.part(index, rank, agents) for rank in _charges(links, agents)]


def _shown(value: object) -> str:
    if value is None or isinstance(value, bool):
        return "given" if value else "not given"
    return str(value)

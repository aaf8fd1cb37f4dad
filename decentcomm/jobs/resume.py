"""Finds where a stored run stopped, and whether this job may go on from there.

Agents need not share a folder, and their number may have changed. So of the files that M agents
wrote, agent m of K looks after those of m, m + K, m + 2K and so on.
"""

import hashlib
import logging

import numpy as np

from decentcomm.comm.links import Links
from decentcomm.comm.sums import largest
from decentcomm.data.network import DynamicNetwork, Window
from decentcomm.errors import InputError
from decentcomm.results.run import spelled_like
from decentcomm.settings import OPTIONS, Settings
from decentcomm.store.parts import StoredOutcome
from decentcomm.store.run_folder import Manifest, RunFolder

_log = logging.getLogger(__name__)

# New rows may call for these. If they alter the past, its digests say so.
_MAY_CHANGE = ("skip_bad_rows", "negative_weights", "literal")

GATHER = (
    "If the agents wrote to their own hosts, resume on the same hosts in the same order, or give "
    "every host the collected folder"
)


def stored_run(
    folder: RunFolder, settings: Settings, is_resumed: bool, is_read: bool = False
) -> Manifest | None:
    """The run to go on with. One that failed before its first result is no loss to replace.

    Until the input `is_read`, it may yet declare itself to be of the stored run's kind.
    """
    if folder.path.exists() and not folder.path.is_dir():
        raise InputError(f"--out {folder.path} is a file; name a folder")
    if not folder.manifest_path.exists():
        if folder.has_results() or folder.names_path.exists():
            raise InputError(
                f"{folder.path} holds part of a run but no run.json; choose another --out"
            )
        return None
    stored = folder.read_manifest()
    if is_resumed:
        if not is_read:
            kinds = (kind for kind in ("undirected", "bipartite") if getattr(stored.settings, kind))
            settings = settings.believing(frozenset(kinds))
        _require_same_settings(folder, stored.settings, settings)
        return stored
    if folder.has_results():
        raise InputError(
            f"{folder.path} already holds a run; choose another --out, or add --resume to go on"
        )
    return None


async def find_resume_point(
    links: Links, folder: RunFolder, stored: Manifest | None, network: DynamicNetwork
) -> int:
    """The number of intervals before the first that lacks a sound file. Nothing is written."""
    has_results = stored is not None and folder.has_results()
    if not (await largest(links, np.array([has_results])))[0]:
        return 0
    if stored is None:
        raise InputError(
            f"agent {links.rank} finds no run in {folder.path}, but other agents do. {GATHER}"
        )
    # A crash can leave some hosts with the manifest of the job before.
    length = int((await largest(links, np.array([stored.intervals])))[0])
    files = [own_outcomes(links, folder, stored, index) for index in range(length)]
    lacking = [not all(each.part.is_readable() for each in own) for own in files]
    is_lacking = await largest(links, np.array([*lacking, True]))
    done = int(is_lacking.argmax())
    # A crash can damage only the newest files, so only those are read to their ends.
    while done and (await largest(links, np.array([not _are_whole(files[done - 1])])))[0]:
        done -= 1
        is_lacking[done] = True

    complete = np.flatnonzero(~is_lacking).tolist()
    await _require_folders(links, folder, stored, done)
    await _require_same_run(links, folder, stored, done)
    _require_same_past(folder, network, {index: files[index] for index in complete})
    if len(complete) > done and links.rank == 0:
        _log.warning(
            f"a file of interval {done + 1} in {folder.path} is missing or damaged, so the "
            "intervals from there on are tracked again"
        )
    return done


def discard_incomplete(links: Links, folder: RunFolder, done: int) -> None:
    """Removes what a crash left past the last complete interval."""
    folder.remove_partial_manifests()
    for rank, agents in folder.agents():
        if rank in _charges(links, agents):
            folder.cut_back(rank, agents, done)


def own_outcomes(
    links: Links, folder: RunFolder, stored: Manifest, index: int
) -> list[StoredOutcome]:
    agents = stored.topology_at(index).size
    return [folder.outcome(index, rank, agents) for rank in _charges(links, agents)]


def _charges(links: Links, agents: int) -> range:
    return range(links.rank, agents, links.topology.size)


def _are_whole(outcomes: list[StoredOutcome]) -> bool:
    return all(each.part.is_whole() for each in outcomes)


async def _require_folders(links: Links, folder: RunFolder, stored: Manifest, done: int) -> None:
    """Tells files that are on another host from files that were never written.

    Every agent makes its folder before any agent writes a result.
    """
    here, agents = folder.agents(), stored.topology_at(done).size
    is_begun = any(folder.part(done, rank, agents).path.exists() for rank in range(agents))
    if (await largest(links, np.array([is_begun])))[0]:
        for rank in _charges(links, agents):
            if (rank, agents) not in here:
                raise InputError(f"{folder.agent_folder(rank, agents)} is missing. {GATHER}")


async def _require_same_run(links: Links, folder: RunFolder, stored: Manifest, done: int) -> None:
    stages = [(first, each.size, each.edges) for first, each in stored.stages if first < done]
    mine = int(hashlib.blake2b(repr(stages).encode(), digest_size=7).hexdigest(), 16)
    highest, lowest = np.abs(await largest(links, np.array([mine, -mine])))
    if highest != lowest:
        raise InputError(f"the agents' hosts hold different runs in {folder.path}. {GATHER}")


def _require_same_settings(folder: RunFolder, stored: Settings, given: Settings) -> None:
    was, now = vars(stored), vars(given)
    changes = [
        f"{option.flag} was {_shown(was[name])}, now {_shown(now[name])}"
        for name, option in OPTIONS.items()
        if was[name] != now[name] and name not in _MAY_CHANGE
    ]
    if changes:
        raise InputError(
            f"{folder.path} was tracked with other settings: {'; '.join(changes)}. "
            "Repeat the first command with --resume, or choose another --out"
        )


def _require_same_past(
    folder: RunFolder, network: DynamicNetwork, complete: dict[int, list[StoredOutcome]]
) -> None:
    length = max(complete, default=-1) + 1
    if length > len(network.windows):
        raise InputError(
            f"{folder.path} has {length} intervals, but the input now has {len(network.windows)}. "
            "--resume needs the old rows as well as the new"
        )
    for index, outcomes in complete.items():
        if not all(_is_of(each.window, network.windows[index]) for each in outcomes):
            raise InputError(
                f"the input's interval {index + 1} (time {network.windows[index].time}) is not "
                f"what {folder.path} was tracked on. --resume takes only rows that fall after "
                "the last interval; for changed data, choose another --out"
            )


def _is_of(stored: Window, window: Window) -> bool:
    """Appended rows may have lengthened the form in which every time is written."""
    times = spelled_like(stored.time, window.time), spelled_like(window.time, stored.time)
    return times[0] == times[1] and stored.digest == window.digest


def _shown(value: object) -> str:
    if value is None or isinstance(value, bool):
        return "given" if value else "not given"
    return str(value)

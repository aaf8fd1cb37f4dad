"""Finds where a stored run stopped, and whether this job may go on from there."""

import hashlib
import logging
from collections.abc import Iterable

import numpy as np

from decentcomm.comm.links import Links
from decentcomm.comm.sums import largest
from decentcomm.data.network import DynamicNetwork, Window, spelled_like
from decentcomm.errors import InputError
from decentcomm.jobs.driving.checkpoint import GATHER, Checkpoints, find_keepers
from decentcomm.settings import OPTIONS, Settings
from decentcomm.store.run_folder import Manifest, RunFolder

_log = logging.getLogger(__name__)

# New rows may call for these. If they alter the past, its digests say so.
_MAY_CHANGE = ("skip_bad_rows", "negative_weights", "literal")


def stored_run(
    folder: RunFolder, settings: Settings, is_resumed: bool, is_read: bool = False
) -> Manifest | None:
    """The run to resume, or None to start afresh, as over a run that has no result yet.

    Until the input `is_read`, it may yet declare itself undirected or bipartite, so the stored
    run's kind is then taken on trust.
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


async def find_checkpoints(
    links: Links, folder: RunFolder, stored: Manifest | None
) -> Checkpoints | None:
    """None if no agent finds a result."""
    has_results = stored is not None and folder.has_results()
    if not (await largest(links, np.array([has_results])))[0]:
        return None
    if stored is None:
        raise InputError(
            f"agent {links.rank} finds no run in {folder.path}, but other agents do. {GATHER}"
        )
    return await Checkpoints.find(links, folder, stored)


async def find_resume_point(kept: Checkpoints, *, after_a_loss: bool) -> tuple[int, list[int]]:
    """How many intervals precede the first gap, and the indices of all complete ones.

    An interval is complete if every agent's file of it can be read.
    """
    links, folder = kept.links, kept.folder
    last = max((max(folder.indices(*each), default=-1) for each in folder.agents()), default=-1)
    length = int((await largest(links, np.array([last + 1])))[0])
    lacking = [
        not all(each.part.is_readable() for each in kept.own_outcomes(index))
        for index in range(length)
    ]
    is_lacking = await largest(links, np.array([*lacking, True]))
    done = int(is_lacking.argmax())
    # A crash can damage only the newest files, so only those are read to their ends.
    while done:
        is_whole = all(each.part.is_whole() for each in kept.own_outcomes(done - 1))
        if not (await largest(links, np.array([not is_whole])))[0]:
            break
        done -= 1
        is_lacking[done] = True

    complete = np.flatnonzero(~is_lacking).tolist()
    await _require_folders(kept, done, after_a_loss)
    await _require_same_run(kept, done)
    if len(complete) > done and links.rank == 0:
        _log.warning(
            f"a file of interval {done + 1} in {folder.path} is missing or damaged, so the "
            "intervals from there on are tracked again"
        )
    return done, complete


async def discard_incomplete(links: Links, folder: RunFolder, done: int) -> None:
    """Removes what a crash left past the last complete interval."""
    folder.remove_partial_manifests()
    keepers = await find_keepers(links, folder)
    for agent in folder.agents():
        if keepers.get(agent) == links.rank:
            folder.cut_back(*agent, done)


async def _require_folders(kept: Checkpoints, done: int, after_a_loss: bool) -> None:
    """Tells files that are on another host from files that were never written.

    Every agent makes its folder before any agent writes a result.
    """
    folder, agents = kept.folder, kept.stored.topology_at(done).size
    is_begun = any(folder.part(done, rank, agents).path.exists() for rank in range(agents))
    absent = [rank for rank in range(agents) if (rank, agents) not in kept.keepers]
    if (await largest(kept.links, np.array([is_begun])))[0] and absent:
        path = folder.agent_folder(absent[0], agents)
        if not after_a_loss:
            raise InputError(f"{path} is missing. {GATHER}")
        if kept.links.rank == 0:
            _log.warning(f"{path} is lost too, so all from interval {done + 1} is tracked again")


async def _require_same_run(kept: Checkpoints, done: int) -> None:
    stages = [(s.first, s.topology.size, s.topology.edges) for s in kept.stored.stages]
    stages = [stage for stage in stages if stage[0] < done]
    mine = int(hashlib.blake2b(repr(stages).encode(), digest_size=7).hexdigest(), 16)
    highest, lowest = np.abs(await largest(kept.links, np.array([mine, -mine])))
    if highest != lowest:
        raise InputError(f"the agents' hosts hold different runs in {kept.folder.path}. {GATHER}")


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


def require_same_past(
    kept: Checkpoints, network: DynamicNetwork, complete: list[int], missing: Iterable[int]
) -> None:
    """Refuses an input whose stored intervals have changed.

    An interval is passed over if other files were missing then than now.
    """
    folder, length = kept.folder, max(complete, default=-1) + 1
    if length > len(network.windows):
        raise InputError(
            f"{folder.path} has {length} intervals, but the input now has {len(network.windows)}. "
            "--resume needs the old rows as well as the new"
        )
    if kept.stored.settings.lose_agent and kept.stored.intervals != len(network.windows):
        raise InputError(f"{folder.path} was tracked with --lose-agent, so its input cannot grow")
    for index in complete:
        window = network.windows[index]
        if kept.stored.stage_at(index).missing == tuple(missing) and not all(
            _is_of(each.window, window) for each in kept.own_outcomes(index)
        ):
            raise InputError(
                f"the input's interval {index + 1} (time {window.time}) is not "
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

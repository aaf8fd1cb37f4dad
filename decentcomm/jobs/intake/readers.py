"""Decides who reads each file of an input that has one for every agent."""

import logging
import operator
import os
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from decentcomm.data.team import Team
from decentcomm.errors import InputError
from decentcomm.jobs.launch.job import Job
from decentcomm.jobs.request import Request

_log = logging.getLogger(__name__)


def choose_readers(
    request: Request, count: int, path_of: Callable[[int], Path], ranks: range, team: Team
) -> list[int]:
    """For each of `count` files, the rank that reads it, or -1. `ranks` are this process's.

    An agent reads its own. The file of one that is lost, or that the job never had, goes to the
    least busy of those that can read it.
    """
    own = {member: rank for rank, member in enumerate(request.members)}
    for rank in ranks:
        if not (path := path_of(member := request.members[rank])).exists():
            raise InputError(
                f"agent {member} finds no {path}. Each agent needs its own file, counted from 0; "
                "one with no edges may be empty"
            )
    spare = [file for file in range(count) if file not in own]
    mine = [(file, ranks) for file in spare if os.access(path_of(file), os.R_OK)]
    offers, loads = team.combine(mine, operator.add), Counter(own.values())
    for file in spare:
        able = [rank for offered, each in offers if offered == file for rank in each]
        own[file] = reader = min(able, key=lambda rank: (loads[rank], rank), default=-1)
        loads[reader] += 1
        if reader < 0 and file not in request.lost:
            raise InputError(
                f"no agent can read {path_of(file)}. If its agent is lost, go on --without {file}"
            )
        if team.rank == 0 and reader < 0:
            _log.warning(f"no other agent can read {path_of(file)}, so its rows are missing")
        elif team.rank == 0:
            _log.info(f"agent {request.members[reader]} reads {path_of(file)} too")
    return [own[file] for file in range(count)]


def ranks_here(request: Request, job: Job | None) -> range:
    """The agents in this process: one under MPI, and all in the simulator."""
    return range(job.rank, job.rank + 1) if job else range(request.topology.size)


def missing_among(readers: list[int]) -> tuple[int, ...]:
    return tuple(file for file, reader in enumerate(readers) if reader < 0)

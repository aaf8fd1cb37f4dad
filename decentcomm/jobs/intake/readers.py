"""Decides who reads each file of an input that has one for every agent."""

import logging
import operator
import os
from collections import Counter
from collections.abc import Callable
from pathlib import Path

from decentcomm.data.team import Team
from decentcomm.errors import InputError
from decentcomm.jobs.request import Request

_log = logging.getLogger(__name__)


def choose_readers(
    request: Request, count: int, path_of: Callable[[int], Path], ranks: range, team: Team
) -> list[int]:
    """The rank that reads each of so many files, or -1. This process has these ranks.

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
    spare = [share for share in range(count) if share not in own]
    mine = [(share, ranks) for share in spare if os.access(path_of(share), os.R_OK)]
    offers, loads = team.combine(mine, operator.add), Counter(own.values())
    for share in spare:
        able = [rank for offered, each in offers if offered == share for rank in each]
        own[share] = reader = min(able, key=lambda rank: (loads[rank], rank), default=-1)
        loads[reader] += 1
        if reader < 0 and share not in request.lost:
            raise InputError(
                f"no agent can read {path_of(share)}. If its agent is lost, go on --without {share}"
            )
        if team.rank == 0 and reader < 0:
            _log.warning(f"no other agent can read {path_of(share)}, so its rows are missing")
        elif team.rank == 0:
            _log.info(f"agent {request.members[reader]} reads {path_of(share)} too")
    return [own[share] for share in range(count)]

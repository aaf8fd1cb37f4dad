"""`--survive` under an MPI with ULFM, whose ranks go on by themselves after a loss."""

import sys
from dataclasses import replace
from typing import Any

from decentcomm.comm import mpi
from decentcomm.comm.topology.graph import Topology, default_topology
from decentcomm.jobs.console.summary import Summary
from decentcomm.jobs.launch.job import Job
from decentcomm.jobs.launch.survival import left_behind, loss_notice
from decentcomm.jobs.request import Request
from decentcomm.jobs.track import check_request, track


def track_through_losses(request: Request, job: Job, given: Topology | None) -> Summary | None:
    """Tracks, and after each loss resumes on the ranks that are left.

    `given` is the topology with all its agents, if the user has named one.
    """
    with job.guard():
        check_request(request)  # so that going on can never mean resuming an older run by mistake
    while True:
        summary, is_done = None, False
        with job.guard():
            try:
                summary, is_done = track(request, job), True
            except Exception as error:
                if not mpi.is_loss(error):
                    raise
                job.comm.Revoke()  # so that ranks that wait for others get an error too
        if _all_agree(job.comm, is_done):
            return summary
        comm, members = job.comm.Shrink(), request.members
        ranks = comm.group.Translate_ranks(None, job.comm.group)
        gone = sorted({*members} - {members[rank] for rank in ranks})
        lost = left_behind(given, {*request.lost, *gone})
        kept = [rank for rank, old in enumerate(ranks) if members[old] not in lost]
        if members[job.rank] in lost:
            return None
        if len(kept) < len(ranks):
            comm = comm.Create_group(comm.group.Incl(kept))
        job = replace(job, comm=comm, rank=comm.Get_rank(), size=comm.Get_size())
        if job.rank == 0:
            print(loss_notice(gone, {*members} & lost, job.size), file=sys.stderr)
        topology = given.without(lost) if given else default_topology(job.size)
        request = replace(request, topology=topology, resume=True, lost=tuple(sorted(lost)))


def _all_agree(comm: Any, is_done: bool) -> bool:
    try:
        return bool(comm.Agree(int(is_done)))
    except Exception as error:
        if not mpi.is_loss(error):
            raise
        return False

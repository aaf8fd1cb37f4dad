"""An input that comes through a pipe. It is kept in the run folder, and followed there."""

from dataclasses import replace

from decentcomm.data.limits import pipe_needs_follow
from decentcomm.data.live.spool import Spool, is_pipe
from decentcomm.errors import InputError
from decentcomm.jobs.launch.job import Job
from decentcomm.jobs.request import Request
from decentcomm.jobs.track import check_request
from decentcomm.store.lock import lock_folder
from decentcomm.store.run_folder import PIPED_INPUT, RunFolder


def piped(request: Request, job: Job | None, *, is_spooled: bool) -> Request:
    """If the input is a pipe, starts to copy it, and returns a request that reads the copy.

    Only rank 0 has the pipe. If it `is_spooled`, the launching process is copying it already.
    """
    if not is_spooled:
        has_pipe = is_pipe(request.input) and not (job and job.rank)
        if has_pipe:
            start_spool(request)
        if not (job.gather_ints(has_pipe).any() if job else has_pipe):
            return request
    return replace(request, input=request.out / PIPED_INPUT)


def start_spool(request: Request) -> None:
    if not request.follow:
        raise pipe_needs_follow(request.input)
    _, stored = check_request(request)
    folder, copy = RunFolder(request.out), request.out / PIPED_INPUT
    if stored and folder.has_results() and stored.input != PIPED_INPUT:
        raise InputError(f"{request.out} was tracked on {stored.input}; resume it with that input")
    if not stored and copy.exists() and not request.resume:
        raise InputError(
            f"{copy} holds what an earlier job was given; add --resume to track that too, or "
            "choose another --out"
        )
    with lock_folder(request.out):  # another job may be using that folder
        Spool(request.input, copy)

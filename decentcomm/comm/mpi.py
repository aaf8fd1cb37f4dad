"""Links between MPI ranks. This is the only module that imports mpi4py, and it does so late."""

import math
import os
import sys
import threading
import time
import weakref
from collections import Counter
from collections.abc import Coroutine, Sequence
from typing import Any, TypeAlias

import numpy as np

from decentcomm.arrays import Array, Ints
from decentcomm.comm.links import Links, Program, T
from decentcomm.comm.topology.graph import Topology
from decentcomm.comm.waiting import Pauses
from decentcomm.errors import InputError, TrackingError

DEFAULT_TIMEOUT = 600.0

# MPI before version 4 counts in 32 bits, so longer messages go in pieces.
PIECE_BYTES = 1 << 30

_ALIVE, _FAREWELL = 100, 101
_BEATS_PER_TIMEOUT = 10
_NAME_BYTES = 64

_LARGE_BYTES = 1 << 19
_BYTES_PER_POLL = 1 << 15

_Ticket: TypeAlias = tuple[int, int, list[Any]]  # one message's peer, bytes and requests

_to_free: list[Any] = []  # communicators dropped in a thread that may not call MPI
_abandoned: list[Any] = []  # requests whose buffers MPI may yet write to


class Silence(TrackingError):
    """Another agent has not been heard from in time."""


def load_mpi() -> Any:
    """mpi4py's MPI module. MPI is not started, unless the caller's program has done that."""
    try:
        import mpi4py

        if "mpi4py.MPI" not in sys.modules:
            mpi4py.rc(initialize=False, finalize=True)
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:
        raise InputError(
            f"no MPI library could be loaded ({str(error).splitlines()[0]}). Install one with "
            "'pip install mpich', or load your cluster's MPI module; --simulate needs none"
        ) from error
    return MPI


def world() -> Any:
    """Starts MPI if need be, and returns the communicator of all ranks."""
    mpi = load_mpi()
    if not mpi.Is_initialized():
        mpi.Init_thread(mpi.THREAD_FUNNELED)
    return mpi.COMM_WORLD


def tolerates_losses() -> bool:
    """Whether the job was started with ULFM, as by Open MPI 5's `mpirun --with-ft ulfm`."""
    return os.environ.get("OMPI_MCA_mpi_ft_enable") in ("1", "true")  # noqa: SIM112


def is_loss(error: BaseException) -> bool:
    """Whether this is how ULFM tells that a rank has died."""
    mpi = load_mpi()
    kinds = mpi.ERR_PROC_FAILED, mpi.ERR_PROC_FAILED_PENDING, mpi.ERR_REVOKED
    return tolerates_losses() and isinstance(error, mpi.Exception) and error.error_class in kinds


def finish(request: Any, timeout: float = math.inf) -> None:
    """Waits for a request of the set-up. MPI's own wait would hog a core that others need."""
    started, pauses = time.monotonic(), Pauses()
    while not request.Test():
        if (waited := time.monotonic() - started) > timeout:
            raise Silence(
                f"not all agents were ready to start after {timeout:g} s. Check their hosts, or "
                "raise the timeout if they are only slow"
            )
        pauses.pause(waited)


def gather_ints(comm: Any, values: Sequence[int]) -> Ints:
    """Every rank's values, a row each. This is a collective, for the set-up only."""
    return _gather(comm, np.array(values, np.int64))


def gather_hosts(comm: Any) -> list[str]:
    """Every rank's host name. This is a collective, for the set-up only."""
    name = load_mpi().Get_processor_name().encode()[:_NAME_BYTES].ljust(_NAME_BYTES)
    rows = _gather(comm, np.frombuffer(name, np.uint8))
    return [row.tobytes().decode(errors="replace").strip() for row in rows]


def for_objects(comm: Any) -> Any:
    """The same ranks, for pickled objects of any size. It serves the set-up only."""
    from mpi4py.util import pkl5

    return pkl5.Intracomm(comm)


def _gather(comm: Any, mine: Array) -> Array:
    everyone = np.empty((comm.Get_size(), len(mine)), mine.dtype)
    finish(comm.Iallgather(mine, everyone))
    return everyone


def _pieces(array: Array) -> list[Array]:
    """A large message, led by an empty piece whose arrival tells both ends that it is under way.

    From then on neither end may nap, since many transports advance only while both poll.
    """
    flat = array.reshape(-1).view(np.uint8)
    starts = range(0, len(flat), PIECE_BYTES)
    return [flat[:0], *(flat[start : start + PIECE_BYTES] for start in starts)]


def _discard(comm: Any, peers: Sequence[int], tag: int) -> set[int]:
    """Receives and drops the messages that have arrived from these peers. Returns the senders."""
    senders, status = set(), load_mpi().Status()
    for peer in peers:
        while comm.Iprobe(peer, tag, status):
            comm.Recv(bytearray(status.Get_count()), peer, status.Get_tag())
            senders.add(peer)
    return senders


def _free(comm: Any, peers: Sequence[int], process: int, thread: int) -> None:
    """Frees a communicator, unless MPI has ended or this is a forked copy of its process."""
    if os.getpid() != process or load_mpi().Is_finalized():
        return
    if threading.get_ident() == thread:
        _discard(comm, peers, _ALIVE)
        comm.Free()
    else:
        _to_free.append(comm)


class MpiLinks(Links):
    """This rank's links, on a private copy of `comm`. All ranks construct theirs together.

    An agent that waits tells its neighbours now and then that it is alive. So only the agent
    that holds the others up stays silent, and after `timeout` seconds it is named.

    MPI has only so many communicators, so the copy is freed when the links are closed or dropped.
    """

    def __init__(self, comm: Any, topology: Topology, timeout: float | None = DEFAULT_TIMEOUT):
        topology.require_size(comm.Get_size())
        super().__init__(comm.Get_rank(), topology)
        mpi = load_mpi()
        self._byte = mpi.BYTE
        self._all_done = mpi.Request.Testall
        while _to_free:
            _to_free.pop().Free()
        self._comm, request = comm.Idup()
        finish(request)
        maker = os.getpid(), threading.get_ident()
        self._free = weakref.finalize(self, _free, self._comm, self.neighbours, *maker)
        self._free.atexit = False  # MPI frees them all as it ends
        # MPICH reuses a freed communicator's id, and with it the messages that nobody received.
        # No neighbour sends a new one before the collective that follows.
        _discard(self._comm, self.neighbours, mpi.ANY_TAG)
        self._hosts = gather_hosts(self._comm)
        is_crowded = self._hosts.count(self._hosts[self.rank]) > (os.cpu_count() or 1)
        self._eager_polls = range(1 if is_crowded else 100)
        self._pauses = Pauses()
        self.set_timeout(timeout)
        self._nothing = np.empty(0, np.uint8)
        self._unfinished: list[Any] = []
        self._closing = False

    def set_timeout(self, seconds: float | None) -> None:
        self._timeout = seconds or math.inf
        self._next_beat = time.monotonic() + self._timeout / _BEATS_PER_TIMEOUT

    def leave(self) -> None:
        self.set_timeout(None)

    def post_send(self, target: int, channel: int, array: Array) -> _Ticket:
        size = array.nbytes
        if size <= _LARGE_BYTES:
            return target, size, [self._comm.Isend((array, self._byte), target, channel)]
        return target, size, [self._comm.Issend(each, target, channel) for each in _pieces(array)]

    def post_receive(self, source: int, channel: int, buffer: Array) -> _Ticket:
        size = buffer.nbytes
        if size <= _LARGE_BYTES:
            return source, size, [self._comm.Irecv((buffer, self._byte), source, channel)]
        return source, size, [self._comm.Irecv(each, source, channel) for each in _pieces(buffer)]

    async def wait(self, tickets: list[_Ticket]) -> None:
        requests = []
        for _, _, each in tickets:
            requests += each
        try:
            if not self._poll(requests, self._eager_polls):
                self._wait_politely(tickets, requests)
        except load_mpi().Exception as error:
            if tolerates_losses() and (self._comm.Is_revoked() or self._comm.Get_failed().size):
                self._comm.Revoke()  # which ends the waits of the agents that are farther away
                self._free.detach()
                _abandoned.extend(requests)
                raise load_mpi().Exception(load_mpi().ERR_PROC_FAILED) from None
            error.add_note(
                f"A message between agent {self.rank} and one of {self.neighbours} failed. If the "
                "two ends gave arrays of different shapes, --simulate names them."
            )
            raise

    def close(self) -> None:
        """Waits until the neighbours close too, so that no message is left undelivered."""
        self._closing = True
        farewells = [
            post(peer, _FAREWELL, self._nothing)
            for peer in self.neighbours
            for post in (self.post_send, self.post_receive)
        ]
        drive(self.wait(farewells))
        self._free()

    def _poll(self, requests: list[Any], polls: range) -> bool:
        for _ in polls:  # noqa: SIM110  # quicker than any() on a short wait
            if self._all_done(requests):
                return True
        return False

    def _wait_politely(self, tickets: list[_Ticket], requests: list[Any]) -> None:
        idle_since = time.monotonic()
        large = [each for _, size, each in tickets if size > _LARGE_BYTES]
        # One poll may move only a few kilobytes, and a message should not need many naps.
        polls = range(1 + min(max(size for _, size, _ in tickets), _LARGE_BYTES) // _BYTES_PER_POLL)
        # Silence is counted in beats, not read off the clock: a suspended job blames nobody.
        silence: Counter[int] = Counter()
        beats = 0
        while not self._poll(requests, polls):
            now = time.monotonic()
            if now >= self._next_beat:
                self._next_beat = now + self._timeout / _BEATS_PER_TIMEOUT
                beats += 1
                self._beat()
                silence.update({peer for peer, _, each in tickets if not self._all_done(each)})
                for peer in _discard(self._comm, self.neighbours, _ALIVE):
                    del silence[peer]
                if complaint := self._complaint(silence, beats):
                    self._give_up(complaint, requests)
            if any(each[0].Test() and not self._all_done(each) for each in large):
                idle_since = now
            self._pauses.pause(now - idle_since)

    def _beat(self) -> None:
        self._unfinished = [request for request in self._unfinished if not request.Test()]
        if not self._closing:
            for peer in self.neighbours:
                self._unfinished.append(self._comm.Isend(self._nothing, peer, _ALIVE))

    def _complaint(self, silence: Counter[int], beats: int) -> str | None:
        # Two beats of slack: the first may come at once, and the peer's last may be a beat old.
        patience = _BEATS_PER_TIMEOUT + 2
        for peer, count in silence.most_common(1):
            if count >= patience:
                return (
                    f"agent {peer} on {self._hosts[peer]} has been silent for {self._timeout:g} s, "
                    f"says its neighbour {self.rank} on {self._hosts[self.rank]}. Check that host "
                    "and its network, or raise the timeout if it is only slow"
                )
        # No chain of agents that wait for each other in good faith is longer than this.
        if beats > patience * (self.topology.size + 1):
            return "the agents are all waiting for each other; each must make the same calls"
        return None

    def _give_up(self, complaint: str, requests: list[Any]) -> None:
        from mpi4py.run import set_abort_status

        # MPI may yet write to these buffers, and its Finalize would wait for the silent rank.
        self._unfinished += requests
        set_abort_status(1)
        raise Silence(complaint)


def drive(coroutine: Coroutine[Any, Any, T]) -> T:
    """Runs an agent whose awaits all block, as those of `MpiLinks` do."""
    try:
        coroutine.send(None)
    except StopIteration as stop:
        return stop.value
    coroutine.close()
    raise RuntimeError("an agent may await nothing but its links")


def run_on_ranks(
    comm: Any, topology: Topology, agent: Program[T], timeout: float | None = DEFAULT_TIMEOUT
) -> T:
    """Runs this rank's agent to its end, and returns its result."""
    links = MpiLinks(comm, topology, timeout)
    result = drive(agent(links))
    links.close()
    return result

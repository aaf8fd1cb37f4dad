"""Finds the mpirun that goes with an MPI library, and runs it as a child of this process."""

import ctypes
import math
import os
import re
import select
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from decentcomm.errors import InputError
from decentcomm.jobs.console.progress import terminal_variables
from decentcomm.jobs.launch.stopping import on_stop_signals

# Debian gives each MPI's launcher a name of its own. Intel's mpirun is only a script around its
# mpiexec, which would outlive it.
_PROGRAMS = {
    "Open MPI": ("mpirun", "mpiexec", "mpirun.openmpi"),
    "Intel MPI": ("mpiexec", "mpirun"),
    "MPICH": ("mpirun", "mpiexec", "mpirun.mpich"),
}

# When a host is cut off, Intel MPI waits for it for ever after a rank has printed the cause, and
# Open MPI 5 prints a notice but exits with 0.
_CUT_OFF = b"lost communication with a remote daemon"
_LOSS = re.compile(
    rb"rank (\d+) was killed by SIG\w+\n|decentcomm: agent (\d+) on \S+ has been silent"
)
_TELLING = """trap : HUP INT QUIT TERM; "$@"; status=$?
rank=${OMPI_COMM_WORLD_RANK:-${PMI_RANK:-${PMI_ID:-$SLURM_PROCID}}}
[ $status -gt 128 ] && case $(kill -l $status 2>&1) in KILL | SEGV | BUS | ABRT | ILL | FPE)
    echo "rank $rank was killed by SIG$(kill -l $status)" >&2
esac; exit $status"""
_SECONDS_TO_END = 10.0


def family_of(mpirun: str) -> str:
    """Whose options this launcher takes: those of Open MPI, Intel MPI or MPICH."""
    said = subprocess.run([mpirun, "--version"], capture_output=True, text=True).stdout
    if "open-mpi" in said.lower().replace(" ", "-"):
        return "Open MPI"
    return "Intel MPI" if "Intel(R) MPI" in said else "MPICH"


def can_start(family: str, library: str) -> bool:
    """Open MPI goes only with itself. The other MPIs descend from MPICH, and mix."""
    return (family == "Open MPI") == (library == "Open MPI")


def find_mpirun(library: str) -> str | None:
    """A launcher for the library: the one beside Python first, then along PATH."""
    for folder in (str(Path(sys.executable).parent), *os.get_exec_path()):
        for name in _PROGRAMS.get(library, _PROGRAMS["MPICH"]):
            if (found := shutil.which(name, path=folder)) and can_start(family_of(found), library):
                return found
    return None


def matching_mpirun(library: str) -> list[str]:
    """The library's launcher, with what it needs to run as this user."""
    mpirun = find_mpirun(library)
    if mpirun is None:
        raise InputError(
            f"mpi4py has loaded {library}, but its mpirun is not on PATH. Add it, or install "
            "another with 'pip install mpich'; --simulate needs none"
        )
    if library != "Open MPI":
        return [mpirun]
    as_root = ["--allow-run-as-root"] if os.geteuid() == 0 else []
    return [mpirun, "--oversubscribe", "--bind-to", "none", *as_root]


def for_mpirun(words: Sequence[str]) -> list[str]:
    """The same arguments with no lone colon, at which mpirun would start another program."""
    safe: list[str] = []
    for word in words:
        if word == ":" and safe[-1:] == ["--separator"]:
            safe[-1] += "=:"
        else:
            safe.append("./:" if word == ":" else word)
    return safe


@dataclass(frozen=True)
class Ending:
    status: int
    is_explained: bool = True  # by an error that a rank printed
    lost: tuple[int, ...] = ()  # the first rank that was killed or fell silent, if that is known
    is_stopped: bool = False  # by a signal to this process


def telling_of_kills(command: Sequence[str]) -> list[str]:
    """A rank's command, in a shell that says so if it is killed.

    Launchers do not tell reliably which rank died first. They end the others with their shells.
    """
    return ["sh", "-c", _TELLING, "sh", *command]


def watch_mpirun(
    command: Sequence[str],
    if_stopped: str,
    *,
    ends_by_signal: bool = False,
    lookouts: Sequence[subprocess.Popen[bytes]] = (),
) -> Ending:
    """Runs a launcher that stops when this process does, or when one of the `lookouts` ends.

    After a signal, `if_stopped` is printed in place of its output, which launchers lose or pad.
    That is no failure for a job that `ends_by_signal`, whose ranks then have the last word.
    """
    child = subprocess.Popen(
        command,
        env=os.environ | terminal_variables(),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        # So that Ctrl-C reaches mpirun only through us.
        start_new_session=True,
        preexec_fn=_die_with_parent(),
    )
    watch = _Watch(child, lookouts, ends_by_signal)
    with child, on_stop_signals(watch.stop):
        watch.relay_output()
        status = child.wait()
    if watch.signal and ends_by_signal:
        return Ending(0)
    if watch.signal:
        past_the_bar = "\n" if terminal_variables() else ""
        sys.stderr.write(f"{past_the_bar}decentcomm: {if_stopped}\n")
        # Launchers differ in what they return, and some return 0.
        return Ending(128 + watch.signal, is_stopped=True)
    status = max(status, 1) if watch.has_failed else status if status >= 0 else 128 - status
    return Ending(status, watch.is_explained, watch.lost)


class _Watch:
    """Watches a launcher, and kills it if it lingers after a signal or a failure."""

    def __init__(
        self,
        child: subprocess.Popen[bytes],
        lookouts: Sequence[subprocess.Popen[bytes]],
        relays_to_the_end: bool,
    ) -> None:
        self.signal, self.has_failed, self.is_explained = 0, False, False
        self.lost: tuple[int, ...] = ()
        self._is_muted = False  # what ranks say as they are ended would read like another cause
        self._child, self._lookouts, self._deadline = child, lookouts, math.inf
        self._latest, self._relays_to_the_end = b"\n", relays_to_the_end

    def stop(self, number: int, _frame: object) -> None:
        if not self.signal:  # at a second signal, Open MPI would leave without its ranks
            self.signal, self._deadline = number, time.monotonic() + _SECONDS_TO_END
            self._is_muted |= not self._relays_to_the_end
            self._send(signal.SIGTERM)

    def relay_output(self) -> None:
        """Passes the output on until it ends. A launcher would end its job at a closed pipe."""
        child = self._child
        pipes = {pipe.fileno(): to for pipe, to in ((child.stdout, 1), (child.stderr, 2)) if pipe}
        while pipes:
            has_ended = child.poll() is not None
            if not self.has_failed and any(each.poll() is not None for each in self._lookouts):
                self._note_failure()
                self._is_muted = True
                self._send(signal.SIGTERM)
            ready = select.select(pipes, [], [], 0.1)[0]
            if not ready and time.monotonic() > self._deadline:
                self._send(signal.SIGKILL)
                return
            if not ready and has_ended and not self.signal:
                return  # something that it started, such as ssh's master, holds the pipes open
            for pipe in ready:
                if not (chunk := os.read(pipe, select.PIPE_BUF)):
                    del pipes[pipe]
                elif not self._is_muted:
                    with suppress(OSError):
                        os.write(pipes[pipe], chunk)
                    self._look_for_failure(chunk)

    def _look_for_failure(self, chunk: bytes) -> None:
        self._latest = self._latest[-100:] + chunk  # a line may come in pieces
        if not self.lost and (found := _LOSS.search(self._latest)):
            self.lost, self._is_muted = (int(found[1] or found[2]),), bool(found[1])
        self.is_explained |= b"\ndecentcomm: " in self._latest
        if self.lost or self.is_explained or _CUT_OFF in self._latest:
            self._note_failure()

    def _note_failure(self) -> None:
        if not self.has_failed:
            self.has_failed, self._deadline = True, time.monotonic() + _SECONDS_TO_END

    def _send(self, number: int) -> None:
        with suppress(ProcessLookupError):
            os.killpg(self._child.pid, number)  # the whole group, as the child may be a script


def _die_with_parent() -> Callable[[], object] | None:
    """For a child to call, so that killing this process leaves no ranks writing to the run."""
    if sys.platform != "linux":
        return None
    set_parent_death_signal = 1
    return partial(ctypes.CDLL(None).prctl, set_parent_death_signal, int(signal.SIGKILL))

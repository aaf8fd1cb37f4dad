"""The hosts of a host file, and commands on them."""

import os
import platform
import re
import shlex
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen

from decentcomm.data.text.files import read_text
from decentcomm.errors import InputError

# Names never start with a dash, so ssh cannot take one for an option.
_LINE = re.compile(
    r"(?P<name>\w[\w.@-]*)(?::(?P<count>\d+))?(?:\s+slots\s*=\s*(?P<slots>\d+))?"
    r"(?:\s+max[-_]slots\s*=\s*\d+)?",
    re.ASCII,
)
_SSH_OPTIONS = {"BatchMode": "yes", "ConnectTimeout": 10, "ServerAliveInterval": 10}

# What the agents take from this shell. A login on another host would not have it.
_VARIABLES = re.compile(
    r"MPI4PY_.*|I_MPI_.*|LD_LIBRARY_PATH|PYTHONPATH|NUMBA_.*|.*_NUM_THREADS|UCX_.*|FI_.*|TMPDIR"
    r"|OPENBLAS_.*|MKL_.*|NPY_.*"  # these choose the kernels, and so the last bits of a result
)


@dataclass(frozen=True)
class Host:
    name: str
    ranks: range

    def command(self, words: Sequence[str]) -> list[str]:
        """Runs `words` there, each as one argument whatever it holds."""
        if self.name in ("localhost", "127.0.0.1", platform.node()):
            return list(words)
        options = [f"-o{name}={value}" for name, value in _SSH_OPTIONS.items()]
        return ["ssh", *options, self.name, shlex.join(words)]

    def start(self, words: Sequence[str], stdin: int = DEVNULL) -> Popen[bytes]:
        return Popen(self.command(words), stdin=stdin, stdout=PIPE, stderr=PIPE)

    def answers(self) -> bool:
        with self.start(["true"]) as remote:
            remote.communicate()
        return not remote.returncode

    @contextmanager
    def staying(self) -> Iterator[Popen[bytes]]:
        """A login that lasts for as long as the block, and the host answers."""
        command = self.command(["cat"])
        # In a session of its own, since Ctrl-C is no loss of a host.
        with Popen(
            command, stdin=PIPE, stdout=DEVNULL, stderr=DEVNULL, start_new_session=True
        ) as login:
            try:
                yield login
            finally:
                login.kill()


def read_hosts(path: Path) -> list[Host]:
    """Lines of `name`, `name:4` or `name slots=4`. A name that is repeated adds up."""
    counts: dict[str, int] = {}
    for number, line in enumerate(read_text(path).splitlines(), 1):
        if not (line := line.partition("#")[0].strip()):
            continue
        found = _LINE.fullmatch(line)
        if not found or not (count := int(found["count"] or found["slots"] or 1)):
            raise InputError(
                f"{path}, line {number}: {line!r} is not NAME, NAME:AGENTS or NAME slots=AGENTS"
            )
        counts[found["name"]] = counts.get(found["name"], 0) + count
    if not counts:
        raise InputError(f"{path} names no host; write one to a line, such as node1:4")
    return numbered(counts)


def numbered(counts: Mapping[str, int]) -> list[Host]:
    """Hosts with so many agents each."""
    hosts, first = [], 0
    for name, count in counts.items():
        hosts.append(Host(name, range(first, first + count)))
        first += count
    return hosts


def passed_variables() -> dict[str, str]:
    return {name: value for name, value in os.environ.items() if _VARIABLES.fullmatch(name)}


def last_line(said: bytes) -> str:
    return (said.decode(errors="replace").strip().splitlines() or ["no reason given"])[-1]

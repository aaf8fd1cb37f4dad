"""Picks the command, and turns errors into messages and exit statuses."""

import argparse
import errno
import io
import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from importlib import import_module
from typing import Any, TextIO

from decentcomm.jobs.allocator import collect_seldom
from decentcomm.jobs.launch.environment import current_launch, preset_threads
from decentcomm.jobs.launch.failure import describe
from decentcomm.version import __version__

COMMANDS = {
    "demo": "track a small network on 10 agents, check it and write a report",
    "track": "track communities and anomalies in an edge table",
    "cluster": "run track across the hosts of a host file",
    "check": "compare a run with the centralized reference",
    "export": "write a run's tables as CSV or Parquet, or its network as GEXF or GraphML",
    "report": "write a run's HTML report",
    "split": "cut an input into one file per agent",
    "generate": "write a synthetic network",
    "topology": "make or describe a graph of agents",
    "sweep": "run a grid of consensus experiments",
    "reproduce": "run the paper's experiments",
}


def build_parser(chosen: str | None) -> argparse.ArgumentParser:
    """Only the chosen command's module is imported, since many ranks may start at once."""
    parser = argparse.ArgumentParser(
        prog="decentcomm",
        description="Track overlapping communities and anomalous nodes, with no central machine.",
        epilog="example:\n  decentcomm track edges.csv --window 1d --out run",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"decentcomm {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(
            name, help=summary, formatter_class=parser.formatter_class, allow_abbrev=False
        )
        if name == chosen:
            module = import_module(f"decentcomm.cli.{name}")
            command.description = module.__doc__
            command.epilog = f"example:\n  {module.EXAMPLE}"
            command.set_defaults(run=module.run)
            module.configure(command)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    preset_threads()
    collect_seldom()
    for name in ("stdout", "stderr"):
        if (stream := getattr(sys, name)) and stream is getattr(sys, f"__{name}__"):
            setattr(sys, name, _Output(stream))
    logging.basicConfig(format="%(message)s")
    logging.getLogger("decentcomm").setLevel(logging.INFO)
    try:
        arguments = _parse(words)
        return arguments.run(arguments) or 0
    except BaseException as error:
        if not (described := describe(error)):
            raise
        status, message = described
        sys.stderr.write(message)
        return status


def _parse(words: list[str]) -> argparse.Namespace:
    """Of many ranks, only the first prints the help or a complaint."""
    parser = build_parser(words[0] if words else None)
    launch, arguments = current_launch(), argparse.Namespace(words=words)
    if launch is None or launch.rank == 0:
        return parser.parse_args(words, arguments)
    try:
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            return parser.parse_args(words, arguments)
    except SystemExit as end:
        launch.exit_quietly(2 if end.code else 0)


class _Output:
    """A stream that discards its text once its reader has gone, as `| head` or a terminal does.

    So the reader changes neither a command's work nor its exit status. A command whose only work
    is to print writes to `buffer`, which still raises BrokenPipeError.
    """

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        with self._reader_may_go():
            self._stream.write(text)
        return len(text)

    def flush(self) -> None:
        with self._reader_may_go():
            self._stream.flush()

    @contextmanager
    def _reader_may_go(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            has_hung_up = error.errno == errno.EIO and not self._stream.seekable()  # a terminal
            if not (has_hung_up or isinstance(error, ConnectionError)):
                raise
            os.dup2(os.open(os.devnull, os.O_WRONLY), self._stream.fileno())

"""Reads a growing file or folder as a series of events: new rows, a pause, a pipe's end."""

import logging
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice, repeat
from pathlib import Path
from typing import TypeAlias

from decentcomm.data import arrow
from decentcomm.data.formats.detect import is_read_by_line, open_file, open_growing
from decentcomm.data.formats.folder import files_in, times_in_names, with_column
from decentcomm.data.live.growing import GrowingFile, is_plain_text
from decentcomm.data.live.spool import is_end_mark, is_part
from decentcomm.data.read import log_guesses
from decentcomm.data.rows.table import BadRows, Batch, NoRowsError, Table
from decentcomm.data.text.downloads import without_metadata
from decentcomm.errors import InputError
from decentcomm.settings import Settings

logger = logging.getLogger(__name__)

_FEWEST_LINES = 3  # from which to tell the columns of a file that may grow
_UNFINISHED = (".tmp", ".part", ".partial", ".crdownload", "~")


@dataclass(frozen=True)
class Rows:
    table: Table
    batch: Batch
    # Its one row is no edge. It carries the time of the snapshot that is now being written.
    is_placeholder: bool = False


class Pause:
    """There is nothing more for now."""


class PipeOpened:
    """The rows that follow came through a new pipe, which may repeat earlier ones."""


class PipeClosed:
    """The writer has finished, so the latest interval is complete."""


Notice: TypeAlias = Pause | PipeOpened | PipeClosed
Event: TypeAlias = Rows | Notice


class Feed:
    """Reads an input in the order in which it was written.

    If it `waits`, it yields `Pause` at the input's present end. Otherwise it stops there.
    """

    def __init__(self, path: Path, settings: Settings, *, waits: bool) -> None:
        self._path, self._settings, self._waits = path, settings, waits
        self._told: set[str] = set()
        self.bad = BadRows(settings.skip_bad_rows)

    def events(self) -> Iterator[Event]:
        if self._path.is_dir():
            yield from self._folder()
        elif not (yield from self._text(self._path, lambda: not self._waits, is_snapshot=False)):
            raise _cannot_follow(self._path)

    def _text(
        self, path: Path, is_complete: Callable[[], bool], *, is_snapshot: bool
    ) -> Generator[Event, None, bool]:
        """Returns False, before any rows, unless the file is plain text with a time column."""
        file = GrowingFile(path, self._settings.encoding)
        table = None
        while True:
            is_last = is_complete()  # asked first, since more may be written meanwhile
            if table is None and not self._has_lines(path):
                return False
            has_read = file.read_on(is_complete=is_last)
            if table is None and has_read and not self._has_lines(path):  # it was empty just now
                return False
            is_all = is_last and not has_read
            if table is None and (is_all or _has_enough_lines(file)):
                with suppress(NoRowsError):
                    table = open_growing(file, self._settings, is_snapshot)
                    if table is None or "time" not in table.roles:
                        return False
                    self._admit(path, table)
            if table and (is_all or not file.ends_inside_quotes(table.separator or ",")):
                yield from (Rows(table, batch) for batch in table.batches(self.bad, repeat(True)))
                file.discard()
            if is_all:
                return True
            if not has_read:
                yield Pause()

    def _has_lines(self, path: Path) -> bool:
        if not path.exists():  # which `read_on` explains
            return True
        return is_plain_text(path) and is_read_by_line(path, self._settings)

    def _folder(self) -> Iterator[Event]:
        """A file is complete once another comes after it by name."""
        listing = _Listing(self._path)
        before: list[Path] = []

        def is_complete() -> bool:
            return not self._waits or listing.peek() is not None

        while True:
            while not (path := listing.pop()):
                if not self._waits:
                    return
                yield Pause()
            if is_end_mark(path):
                yield PipeClosed()
                if not listing.peek():
                    return
                continue
            if is_piped := is_part(path):
                yield PipeOpened()
            if (yield from self._text(path, is_complete, is_snapshot=not is_piped)):
                continue
            if is_piped and self._has_lines(path):
                raise _cannot_follow(path)
            while not is_complete():
                yield Pause()
            yield from self._whole_file(path, before, listing.peek())
            before = [path]

    def _whole_file(self, path: Path, before: list[Path], after: Path | None) -> Iterator[Event]:
        """A file with no time column gets its time from its name, as its neighbour's shows it."""
        try:
            table = open_file(path, self._settings, is_snapshot=not is_part(path))
        except NoRowsError:
            return
        self._admit(path, table)
        times = {}
        if "time" not in table.roles:
            if is_part(path):
                raise _cannot_follow(path)
            if not (times := times_in_names([path, after] if after else [*before, path])):
                raise InputError(f"{path}: to be followed, a snapshot needs a time in its name")
            table = _at_time(table, times[path])
        yield from (Rows(table, batch) for batch in table.batches(self.bad, repeat(True)))
        if times and after:
            names = dict.fromkeys(("source", "target"), arrow.from_texts(["0"]))
            batch = with_column(Batch(names, lambda _: str(after)), "time", times[after])
            table = replace(table, batches=lambda *_: iter([batch]))
            yield Rows(table, batch, is_placeholder=True)

    def _admit(self, path: Path, table: Table) -> None:
        """Refuses what cannot be followed, and tells the user of any new guess."""
        if "end" in table.roles:
            raise InputError(f"{path}: --follow takes no edges with an end; give --end none")
        # The agents are set up before the first file is read, so it cannot change their kind.
        if self._settings.heeds_declarations and "bipartite" in table.declared:
            raise InputError(f"{path} declares itself bipartite; give --bipartite or --directed")
        guesses = [guess for guess in table.guesses if guess not in self._told]
        log_guesses(path, replace(table, guesses=guesses, declared=frozenset()), self._settings)
        self._told.update(guesses)


def _has_enough_lines(file: GrowingFile) -> bool:
    return len(list(islice(file.filled_lines(), _FEWEST_LINES))) == _FEWEST_LINES


def _at_time(table: Table, time: str) -> Table:
    def batches(bad: BadRows, turns: Iterator[bool]) -> Iterator[Batch]:
        return (with_column(batch, "time", time) for batch in table.batches(bad, turns))

    return replace(table, roles=table.roles | {"time"}, batches=batches)


def _cannot_follow(path: Path) -> InputError:
    return InputError(
        f"{path}: --follow reads a growing text table or JSON lines, in UTF-8 and "
        "with a time column, or a folder that gains files of any format"
    )


class _Listing:
    """A folder's files in the order of their names, each once."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._passed = folder, 0
        self._last: Path | None = None
        self._waiting: list[Path] = []  # the next one last

    def peek(self) -> Path | None:
        if not self._waiting:
            self._look()
        return self._waiting[-1] if self._waiting else None

    def pop(self) -> Path | None:
        if path := self.peek():
            self._last, self._passed = self._waiting.pop(), self._passed + 1
        return path

    def _look(self) -> None:
        paths = files_in(self._folder, also=self._last)
        wanted = set(without_metadata([path.name for path in paths]))
        paths = [path for path in paths if path.name in wanted or path == self._last]
        paths = [path for path in paths if not path.name.endswith(_UNFINISHED)]
        passed = paths.index(self._last) + 1 if self._last else 0
        if passed > self._passed:
            logger.warning(
                "%s: a file that sorts before %s came too late, and is left out; move it away "
                "before you check or resume the run",
                *(self._folder, paths[passed - 1].name),
            )
        self._passed, self._waiting = passed, paths[passed:][::-1]

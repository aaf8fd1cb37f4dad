"""What a growing file or folder gives as time passes: batches of rows, and word of what is next."""

import logging
from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice, repeat
from pathlib import Path
from typing import TypeAlias

from decentcomm.data import arrow
from decentcomm.data.formats.detect import open_file, open_growing
from decentcomm.data.formats.folder import files_in, filled, times_in_names
from decentcomm.data.live.growing import GrowingFile, is_plain_text
from decentcomm.data.live.spool import END_SUFFIX
from decentcomm.data.read import tell
from decentcomm.data.rows.directions import both_ways, with_directions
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
    is_omen: bool = False  # no edge, but only the time of a snapshot that is being written


class Pause:
    """There is nothing more for now."""


class Closure:
    """The writer has finished, so the latest interval is whole."""


Event: TypeAlias = Rows | Pause | Closure


class Feed:
    """Reads an input in the order in which it was written. Unless it `waits`, that has ended."""

    def __init__(self, path: Path, settings: Settings, *, waits: bool) -> None:
        self._path, self._settings, self._waits = path, settings, waits
        self._told: set[str] = set()
        self.bad = BadRows(settings.skip_bad_rows)

    def events(self) -> Iterator[Event]:
        if self._path.is_dir():
            yield from self._folder()
        elif not (yield from self._text(self._path, lambda: not self._waits, is_snapshot=False)):
            raise InputError(
                f"{self._path}: --follow reads a growing text table or JSON lines, in UTF-8 and "
                "with a time column, or a folder that gains files of any format"
            )

    def _text(
        self, path: Path, is_complete: Callable[[], bool], *, is_snapshot: bool
    ) -> Generator[Event, None, bool]:
        """Returns False, before any rows, unless the file is plain text with a time column."""
        file = GrowingFile(path, self._settings.encoding)
        table = None
        while True:
            is_last = is_complete()  # asked first, since more may be written meanwhile
            has_read = file.read_on(is_complete=is_last)
            if table is None:
                if not is_plain_text(path):
                    return False
                is_all = is_last and not has_read
                if is_all or len(list(islice(file.filled_lines(), _FEWEST_LINES))) == _FEWEST_LINES:
                    with suppress(NoRowsError):
                        table = open_growing(file, self._settings, is_snapshot)
                        if table is None or "time" not in table.roles:
                            return False
                        table = self._usable(path, table)
            if table:
                yield from (Rows(table, batch) for batch in table.batches(self.bad, repeat(True)))
                file.discard()
            if not has_read:
                if is_last:
                    return True
                yield Pause()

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
            if path.suffix == END_SUFFIX:
                yield Closure()
                if not listing.peek():
                    return
            elif not (yield from self._text(path, is_complete, is_snapshot=True)):
                while not is_complete():
                    yield Pause()
                yield from self._whole_file(path, before, listing.peek())
                before = [path]

    def _whole_file(self, path: Path, before: list[Path], after: Path | None) -> Iterator[Event]:
        try:
            table = self._usable(path, open_file(path, self._settings, is_snapshot=True))
        except NoRowsError:
            return
        batches = table.batches(self.bad, repeat(True))
        if "time" in table.roles:
            yield from (Rows(table, batch) for batch in batches)
            return
        times = times_in_names([path, after] if after else [*before, path])
        if not times:
            raise InputError(f"{path}: to be followed, a snapshot needs a time in its name")
        table = replace(table, roles=table.roles | {"time"})
        yield from (Rows(table, filled(batch, "time", times[path])) for batch in batches)
        if after:
            names = dict.fromkeys(("source", "target"), arrow.from_texts(["0"]))
            omen = filled(Batch(names, lambda _: str(after)), "time", times[after])
            yield Rows(table, omen, is_omen=True)

    def _usable(self, path: Path, table: Table) -> Table:
        """The kind of network is settled before the first file, and no later one may change it."""
        settings, table = self._settings, with_directions(table)
        if "end" in table.roles:
            raise InputError(f"{path}: --follow takes no edges with an end; give --end none")
        if settings.heeds_declarations and "bipartite" in table.declared:
            raise InputError(f"{path} declares itself bipartite; give --bipartite or --directed")
        if settings.heeds_declarations and table.declared:
            table = both_ways(table)
        tell(
            path,
            replace(table, guesses=[g for g in table.guesses if g not in self._told]),
            settings,
        )
        self._told.update(table.guesses)
        return table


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

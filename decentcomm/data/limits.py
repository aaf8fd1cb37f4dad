"""What an input may not pass. Each limit is well above what real networks need."""

from pathlib import Path

from decentcomm.errors import InputError
from decentcomm.machine import memory_at_hand

MAX_LINE_BYTES = 4 << 20
MAX_COLUMNS = 100_000
MAX_DEPTH = 100  # of nesting, in GML and XML
MAX_EMPTY_ROWS = 1 << 20  # beyond one for each edge; as many as a spreadsheet has
MAX_INTERVALS = 100_000
MAX_SPELL_ROWS = 200_000_000
MAX_INTERVAL_ENTRIES = 2**31 - 1
# Real tables shrink up to a hundredfold. Any file may unpack to the floor.
MAX_UNPACK_RATIO = 500
UNPACK_FLOOR_BYTES = 256 << 20

SAVE_AS_TABLE = "save its edges as CSV or Parquet"


def line_too_long(path: Path, line: int) -> InputError:
    return InputError(
        f"{path}, line {line}: longer than the limit of {MAX_LINE_BYTES >> 20} MB; "
        "an edge table has one edge to a line"
    )


def pipe_needs_follow(path: Path) -> InputError:
    return InputError(
        f"{path}: a pipe or device, which cannot be read twice; save it as a file, or --follow it"
    )


def check_unpacked_size(path: Path, size: int) -> None:
    if size > UNPACK_FLOOR_BYTES and size > MAX_UNPACK_RATIO * path.stat().st_size:
        raise InputError(
            f"{path}: unpacks to over {MAX_UNPACK_RATIO} times its size, which is the limit; "
            "if it really is a network, unpack it first"
        )


def check_memory(what: str, needed: int, mend: str) -> None:
    if needed < 256 << 20:  # not worth a check
        return
    if needed > (available := min(left for left, _, _ in memory_at_hand())):
        raise InputError(
            f"{what} needs {needed / 1e9:.1f} GB of memory, and {available / 1e9:.1f} GB is at "
            f"hand; {mend}"
        )

"""How to read an input."""

import codecs
import math
import re
from dataclasses import dataclass

from decentcomm.errors import InputError
from decentcomm.options import check_choices, option

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_UNITS = ("s", "min", "h", "d", "w", "mo", "y")


@dataclass(frozen=True, kw_only=True)
class InputSettings:
    """What is left as None is worked out from the file, and refused if the file leaves doubt."""

    source: str | None = option(
        None, "--source", "column that edges leave, by name or position from 1", metavar="COLUMN"
    )
    target: str | None = option(None, "--target", "column that edges reach", metavar="COLUMN")
    time: str | None = option(
        None, "--time", "column of times, or 'none' for a single interval", metavar="COLUMN"
    )
    weight: str | None = option(
        None, "--weight", "column of weights, or 'none' to count each row as 1", metavar="COLUMN"
    )
    window: str | None = option(
        None,
        "--window",
        "interval length: a number in the time column's unit, or 15min, 1h, 1d, 1w, 1mo, 1y "
        "(default: each distinct time)",
        metavar="W",
    )
    undirected: bool = option(False, "--undirected", "each row is an edge both ways")
    bipartite: bool = option(
        False, "--bipartite", "sources and targets are different kinds of node"
    )
    skip_bad_rows: bool = option(
        False, "--skip-bad-rows", "count and report unreadable rows, instead of refusing the file"
    )
    negative_weights: str | None = option(
        None,
        "--negative-weights",
        "drop rows with a negative weight, or take its size (default: refuse them)",
        choices=("drop", "abs"),
    )
    date_order: str | None = option(
        None, "--date-order", "how to read dates such as 03/04/2024", choices=("dmy", "mdy", "ymd")
    )
    time_unit: str | None = option(
        None,
        "--time-unit",
        "what numeric times count since 1970 (excel: days since 1900), for a calendar window",
        choices=("d", "s", "ms", "us", "ns", "excel"),
    )
    separator: str | None = option(
        None, "--separator", "the character between columns, or 'tab' or 'space'", metavar="CHAR"
    )
    decimal: str | None = option(None, "--decimal", "the decimal mark", choices=("point", "comma"))
    encoding: str | None = option(
        None, "--encoding", "the text encoding, such as cp1251", metavar="NAME"
    )
    header: str | None = option(
        None, "--header", "whether the first row names the columns", choices=("yes", "no")
    )

    def __post_init__(self) -> None:
        for name in ("source", "target", "time", "weight", "window"):
            if (value := getattr(self, name)) is not None:  # Python and TOML callers give numbers
                object.__setattr__(self, name, str(value))
        check_choices(self)
        if self.undirected and self.bipartite:
            raise InputError("--undirected and --bipartite exclude each other; give one")
        if self.window is not None:
            parse_window(self.window)
        if self.separator is not None:
            separator = _SEPARATOR_NAMES.get(self.separator, self.separator)
            if len(separator) != 1 or not separator.isascii() or separator in '"\r\n\0':
                raise InputError(
                    f"--separator must be one ASCII character, 'tab' or 'space', not {separator!r}"
                )
            object.__setattr__(self, "separator", separator)
        if self.encoding is not None:
            try:
                "a".encode(codecs.lookup(self.encoding).name)
            except (LookupError, UnicodeError):
                raise InputError(f"--encoding {self.encoding} is not a known encoding") from None


def parse_window(window: str) -> tuple[str, str | None]:
    """A window's length, and its calendar unit if it has one."""
    text = window.strip().lower()
    calendar = re.fullmatch(rf"([1-9]\d{{0,8}}) ?({'|'.join(_UNITS)})", text)
    if calendar:
        return calendar[1], calendar[2]
    if re.fullmatch(r"(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", text) and 0 < float(text) < math.inf:
        return text, None
    raise InputError(
        "--window must be a positive number, or a whole number with one of the units "
        f"{', '.join(_UNITS)} (as in 1d), not {window!r}"
    )

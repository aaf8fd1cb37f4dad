"""Works out from the first lines how a text table is laid out."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path

from decentcomm.data.columns.roles import SAMPLE_ROWS, is_header, usual_share
from decentcomm.data.columns.samples import Sample, samples_of
from decentcomm.data.columns.vocabulary import is_word_for_node, paired_ends
from decentcomm.data.limits import MAX_COLUMNS, MAX_LINE_BYTES
from decentcomm.data.rows.table import NoRowsError
from decentcomm.data.text.files import TextFile
from decentcomm.data.text.records import MARKERS, split_line
from decentcomm.errors import InputError
from decentcomm.settings import Settings
from decentcomm.wording import shorten

SEPARATORS = ("\t", ";", "|", ",", " ")  # the least likely to be part of a value first
_TITLE_LINES = 30
_MAX_TOP_LINES = 100_000
_NUMBERS = re.compile(r"[-+\d.eE \t]+")
_SURE_COMMENT = re.compile(r"\s*[#%]+(\s|$)")
_NOT_TABLES = {
    r"\s*(\[\s*[\[{]|\{\s*\")": "JSON",
    r"\s*<(\?xml|!doctype|html)": "XML or HTML",
    r"(?m:^\S+ \S+ \{'\w+': )": "a NetworkX list with attributes",
    r"version https://git-lfs": "a Git LFS pointer",
}

Line = tuple[int, str]  # its number, and its text


@dataclass(frozen=True)
class Dialect:
    """The layout of a text table."""

    separator: str  # a space stands for any run of spaces and tabs
    names: list[str] | None  # from the header, if there is one
    start: int  # the first line below the header
    width: int
    rows: list[list[str]]  # a sample from the top
    numbers: list[int]  # the line of each of those
    plain_start: bool  # the first column holds numbers or dates, so no row starts with a marker

    def is_comment(self, line: str, fields: list[str]) -> bool:
        """Nodes may be called #python, so a marker alone does not make a comment."""
        if not line.lstrip().startswith(MARKERS):
            return False
        spaced = re.match(r"\s*[#%]+\s", line) and line.lstrip()[1] != self.separator.strip(" ")
        return self.plain_start or bool(spaced) or len(fields) != self.width


def _filled(fields: list[str]) -> int:
    """How many fields there are, not counting empty ones at the end."""
    return max((index + 1 for index, field in enumerate(fields) if field), default=0)


def find_dialect(path: Path, lines: list[Line], settings: Settings, guesses: list[str]) -> Dialect:
    """The layout of the table that `lines` start. Each guess for the user joins `guesses`."""
    _check_is_table(path, "\n".join(text for _, text in lines[:10]))
    separators: tuple[str, ...] = SEPARATORS
    if declared := re.fullmatch(r'"?sep=(.)"?[,;\t]*', lines[0][1], re.IGNORECASE):
        separators, lines = (declared[1],), lines[1:]
    if settings.separator:
        separators = (settings.separator,)
    _check_width(path, lines, separators)
    if settings.header != "no" and (dialect := _under_usual_header(lines, separators, settings)):
        return dialect if settings.literal else _with_row_names(dialect, lines, guesses) or dialect

    body = [text for _, text in lines if not text.lstrip().startswith(MARKERS)]
    body = body or [text for _, text in lines if not _SURE_COMMENT.match(text)]
    if not body:
        raise NoRowsError(f"{path}: holds no edges")
    separator = choose_separator(body, separators)
    if separator == "\t" and " " in separators and not settings.literal and _mixes_blanks(body):
        separator = " "
    elif any(all(other in text for text in body) for other in set(separators) - {separator, " "}):
        guesses.append(f"columns are split at {separator!r} (see --separator)")
    rows = [fields for text in body if any(fields := split_line(text, separator))]
    width = _commonest([_filled(row) for row in rows])[0]
    if width < 2:
        raise InputError(
            f"{path}, line {lines[0][0]}: found one column in {shorten(lines[0][1])!r}, where an "
            "edge needs two; name the character between them with --separator"
        )
    width = max(width, _commonest(list(map(len, rows)))[0])
    dialect = _dialect(separator, None, lines, width)
    if settings.header != "no" and not settings.literal and lines[0][1].startswith('"'):
        first = split_line(lines[0][1], separator)
        below = _dialect(separator, first, lines, len(first))
        if from_r := _with_row_names(below, lines, guesses):
            return from_r
    samples = samples_of(dialect.rows[1:], width)
    while len(lines) > 1 and _is_above_table(lines[0], dialect, samples, guesses):
        lines = lines[1:]
    if not (settings.literal or settings.header) and _groups_columns(lines, separator, samples):
        guesses.append(f"line {lines[0][0]} is skipped as a title: {shorten(lines[0][1])!r}")
        lines = lines[1:]
    first = split_line(lines[0][1], separator)
    below = _dialect(separator, first, lines, max(width, len(first)))
    if settings.header == "yes" or (
        settings.header is None and _reads_as_header(path, lines[0], below, settings, guesses)
    ):
        if len(first) < width:
            raise InputError(
                f"{path}, line {lines[0][0]}: the header has {len(first)} fields and the rows "
                f"have {width}; give each column a name, or remove the line"
            )
        return below
    return _dialect(separator, None, lines, width)


def first_lines(file: TextFile) -> list[Line]:
    """Enough of the lines that are not blank to hold a sample of rows."""
    lines: list[Line] = []
    rows = size = 0
    for line in islice(file.filled_lines(), _MAX_TOP_LINES):
        lines.append(line)
        rows += not _SURE_COMMENT.match(line[1])
        size += len(line[1])
        if rows >= SAMPLE_ROWS or size > 2 * MAX_LINE_BYTES:
            break
    if not lines:
        raise NoRowsError(f"{file.path}: the file is empty")
    return lines


def top_rows(file: TextFile) -> list[list[str]]:
    """The fields of the `first_lines`, with no search for a title or a header."""
    texts = [text for _, text in first_lines(file)]
    separator = choose_separator(texts, SEPARATORS)
    return [row for text in texts if any(row := split_line(text, separator))]


def is_whole_file(top: list[Line]) -> bool:
    """Whether `first_lines` surely ran to the end."""
    return len(top) < SAMPLE_ROWS and sum(len(text) for _, text in top) <= 2 * MAX_LINE_BYTES


def _check_width(path: Path, lines: list[Line], separators: tuple[str, ...]) -> None:
    for number, text in lines:
        if len(text) >= MAX_COLUMNS and not _SURE_COMMENT.match(text):
            separator = choose_separator([text], separators)
            if (width := len(split_line(text, separator))) > MAX_COLUMNS:
                raise InputError(
                    f"{path}, line {number}: {width:,} columns, past the limit of {MAX_COLUMNS:,}; "
                    "an edge table has one edge to a line"
                )


def _mixes_blanks(body: list[str]) -> bool:
    """Whether spaces part some numbers of each line, and tabs others. 1 250 may be one number."""
    if not all(map(_NUMBERS.fullmatch, body)):
        return False
    return all(any(" " in field for field in split_line(text, "\t")[:2]) for text in body)


def _with_row_names(dialect: Dialect, lines: list[Line], guesses: list[str]) -> Dialect | None:
    """R starts each row with its name, quoted or counting from 1, but gives that no header."""
    rows, texts = dialect.rows, dict(lines)
    if not rows or _commonest(list(map(_filled, rows)))[0] != dialect.width + 1:
        return None
    labels = [row[0] for row in rows]
    is_quoted = all(texts[number].startswith('"') for number in dialect.numbers)
    is_counted = len(rows) > 2 and labels == [str(k + 1) for k in range(len(rows))]
    if not (is_counted or (is_quoted and len(set(labels)) == len(labels))):
        return None
    guesses.append("the first field of each row is taken as its name, as R writes it")
    return replace(dialect, names=["", *(dialect.names or [])], width=dialect.width + 1)


def _check_is_table(path: Path, top: str) -> None:
    for pattern, kind in _NOT_TABLES.items():
        if re.match(pattern, top, re.IGNORECASE):
            raise InputError(f"{path}: looks like {kind}; save its edges as CSV, one to a row")


def _dialect(separator: str, names: list[str] | None, lines: list[Line], width: int) -> Dialect:
    """The dialect of a table that starts at the first of `lines`."""
    start = lines[0][0] + (names is not None)
    split = [(n, text, split_line(text, separator)) for n, text in lines if n >= start]
    split = [each for each in split if any(each[2])]
    first = Sample([row[0] for _, text, row in split if not text.lstrip().startswith(MARKERS)])
    marked = len(split) - len(first.values)
    plain_start = first.dated or (first.numeric and all(map(_starts_plainly, first.values[1:])))
    plain_start &= marked < len(first.values) or names is None
    dialect = Dialect(separator, names, start, width, [], [], plain_start)
    for number, text, fields in split:
        if not dialect.is_comment(text, fields):
            dialect.rows.append(fields)
            dialect.numbers.append(number)
    return dialect


def _starts_plainly(value: str) -> bool:
    return value.lstrip("+-.")[:1].isdigit()


def _under_usual_header(
    lines: list[Line], separators: tuple[str, ...], settings: Settings
) -> Dialect | None:
    """The dialect if a header has known names, which settles the separator and the title."""
    unmarked = 0
    for index, (_, text) in enumerate(lines):
        marked = text.lstrip().startswith(MARKERS)
        unmarked += not marked
        if unmarked > _TITLE_LINES:
            break
        for separator in separators:
            names = split_line(text, separator)
            if marked and not (names[0] in MARKERS and separator != " "):
                names = split_line(text.lstrip("#% \t"), separator)
            if not 1 < len(names) <= MAX_COLUMNS or not is_header(names, settings):
                continue
            dialect = _dialect(separator, names, lines[index:], len(names))
            if not (marked and unmarked) and _is_real_header(
                dialect, names, lines[:index], marked, settings
            ):
                return dialect
    return None


def _is_real_header(
    dialect: Dialect, names: list[str], above: list[Line], marked: bool, settings: Settings
) -> bool:
    """Rules out a title that holds "from" and "to", and an edge between the nodes u and v."""
    if (
        dialect.rows
        and is_header(dialect.rows[0], settings)
        and (marked or dialect.rows[0] != names)
    ):
        return False
    if usual_share(names) > 0.6 and not marked:
        return True
    width = _commonest(list(map(len, dialect.rows)))[0] or len(names)
    if width != len(names) and (marked or dialect.separator == " " or width < 2):
        return False
    if usual_share(names):
        return True
    rows = [
        split_line(text, dialect.separator) for _, text in above if not text.startswith(MARKERS)
    ]
    alike = [row for row in rows if _filled(row) == len(names)]
    if alike and dialect.separator != " ":
        return False
    return not any(_recurs(row, dialect) for row in [names, *alike])


def _recurs(fields: list[str], below: Dialect) -> bool:
    """Whether one of these fields comes again below, perhaps with other digits (n1, n2)."""

    def shape(field: str) -> str:
        return re.sub(r"\d+", "0", field)

    shapes = set(map(shape, fields)) - {""}
    return any(shapes.intersection(map(shape, row)) for row in below.rows if row != fields)


def _commonest(widths: list[int]) -> tuple[int, float]:
    """The commonest width, the greatest among equals, and its share."""
    counts = Counter(widths)
    width = max(counts, key=lambda each: (counts[each], each), default=0)
    return width, counts[width] / max(len(widths), 1)


def choose_separator(body: list[str], separators: tuple[str, ...]) -> str:
    """The separator that cuts most lines into the same number of fields."""
    body = body[:200]
    width, share = {}, {}
    for separator in separators:
        rows = [row for text in body if any(row := split_line(text, separator))]
        width[separator], share[separator] = _commonest(list(map(len, rows)))
        share[separator] *= width[separator] > 1
    best = max((each for each in separators if each != " "), key=share.__getitem__, default=" ")
    if best == " " or not share.get(" "):
        return best
    only_decimals = best == "," and not any(re.search(r"(?<!\d),|,(?!\d)", text) for text in body)
    if (
        share[best] < min(0.5, share[" "])
        or (only_decimals and width[" "] > width[","])
        or (best == "\t" and share[best] < share[" "] == 1)
    ):
        return " "
    return best


def _is_above_table(
    line: Line, dialect: Dialect, samples: list[Sample], guesses: list[str]
) -> bool:
    """Whether a line at the top is a comment or a title. A damaged first row is neither."""
    number, text = line
    fields = split_line(text, dialect.separator)
    if not any(fields) or dialect.is_comment(text, fields):
        return True
    if dialect.width in (len(fields), _filled(fields)) and sum(map(bool, fields)) > 1:
        return False
    if _starts_plainly(fields[0]) or any(fields[0] in sample.values for sample in samples):
        return False
    guesses.append(f"line {number} is skipped as a title: {shorten(text)!r}")
    return True


def _groups_columns(lines: list[Line], separator: str, samples: list[Sample]) -> bool:
    """Whether the first line has a few words, as from merged cells, above a header of words."""
    top = [split_line(text, separator) for _, text in lines[:2]]
    if len(lines) < 3 or top[0].count("") < 2 or not all(top[1]):
        return False
    is_words = not any(_starts_plainly(field) for row in top for field in row)
    return is_words and any(each.numeric or each.dated for each in samples)


def _names_a_pair(first: list[str], samples: list[Sample]) -> bool:
    """Whether a row has such as name1 and name2, above values that are not numbered likewise."""
    ends = paired_ends(first)
    below = (value for index in ends for value in samples[index].values)
    return bool(ends) and (
        is_word_for_node(first[ends[0]]) or not any(value[-1].isdigit() for value in below)
    )


def _reads_as_header(
    path: Path, line: Line, below: Dialect, settings: Settings, guesses: list[str]
) -> bool:
    """Whether a first row of unknown words is a header, going by the rows below it."""
    first, samples = below.names or [], samples_of(below.rows, below.width)
    cells = Counter(value for sample in samples for value in sample.values)
    own = [Sample([field]) for field in first if field]
    # A data frame with no names for its columns numbers them.
    numbered = first == list(map(str, range(below.width))) and bool(samples[0].values)
    numbered = numbered and not any(map(_starts_plainly, samples[0].values))
    if not numbered and (any(each.numeric or each.dated for each in own) or _recurs(first, below)):
        return False
    is_paired = not settings.literal and _names_a_pair(first, samples)
    if numbered or is_paired or usual_share(first) or any(s.numeric or s.dated for s in samples):
        guesses.append(f"line {line[0]} is taken as the header (see --header)")
        return True
    if len(below.rows) >= 20 and sum(count == 1 for count in cells.values()) < 0.1 * len(cells):
        raise InputError(
            f"{path}, line {line[0]}: {shorten(line[1])!r} may be a header or an edge; "
            "give --header yes or --header no"
        )
    guesses.append(f"line {line[0]} is taken as an edge, not a header (see --header)")
    return False

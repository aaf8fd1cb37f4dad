"""Opens a file as a table, telling its format by its first bytes.

A format is one module here or in `graphs/` with a function
`(path, settings, is_snapshot) -> Table`, and one entry in `_FORMATS` or `_TEXT_FORMATS`.
Any other file is read as a text table.
"""

import re
import zipfile
from pathlib import Path
from pkgutil import resolve_name

from decentcomm.data.limits import SAVE_AS_TABLE, pipe_needs_follow
from decentcomm.data.rows.table import Table
from decentcomm.data.text.compression import unpacked
from decentcomm.data.text.files import TextFile
from decentcomm.errors import InputError
from decentcomm.settings import Settings

# Each is imported only once a file needs it.
_FORMATS = {
    rb"PK\x03\x04": "excel:open_packed_excel",
    rb"PAR1(\x15|.*\0)": "parquet:open_parquet",
    rb"(?i).{0,6}%%matrixmarket": "matrices:open_matrix_market",
}
# Some archives give the banner only one %, and it then passes for a comment above plain rows.
_LOOSE_BANNER = rb"(?i)[\s%]*matrixmarket\s+matrix"
# These may start with comments, and so are looked for further in.
# `(?>(?:...)*)` stands for `(?:...)*+`, which Python before 3.11.5 matches wrongly.
_XML = rb"\s*+(?>(?:(?:<\?.*?\?>|<!--.*?-->|<!DOCTYPE[^[>]*+(?:\[.*?\]\s*+)?>)\s*+)*)<(?:\w++:)?"
_GML_VALUE = rb'[A-Za-z]\w*+\s++(?:"[^"]*+"|[-+.\w]++)'
_TEXT_FORMATS = {
    _XML + rb"graphml\b": "graphs.graphml:open_graphml",
    _XML + rb"gexf\b": "graphs.gexf:open_gexf",
    rb"(?>(?:\s++|#[^\r\n]*+|%s)*)graph\s*+\[" % _GML_VALUE: "graphs.gml:open_gml",
    rb"(?i)(?>(?:\s++|[%#][^\r\n]*+)*)\*(?:vertices|network)\s": "graphs.pajek:open_pajek",
    rb"(?i)\s*+dl[\s,]++(?:n[rcm]?(?:\s*+=|\s++\d++[\s,]++(?:n[rcm]|format|labels|data)\b)"
    rb"|format\s*+=)": "graphs.ucinet:open_ucinet",
    rb'(?>(?:\s++|(?:#|//)[^\r\n]*+)*)\{[ \t]*+"': "json_lines:open_json_lines",
}
_FOREIGN = {
    rb"RD[ABX][23]\n": "an R data file (.rda)",
    rb"[XB]\n(?:\0\0\0[\2\3]|[\2\3]\0\0\0)|A\n[23]\n\d{6}\n": "an R object (.rds)",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file (.mat)",
    rb"\x80[\2-\5][\x95c(\]}]": "a Python pickle, which is not safe to open",
    rb"<stata_dta>|[\x69-\x73][\1\2]\x01\0": "a Stata file (.dta)",
    rb"\$FL[23]@\(#\)": "an SPSS file (.sav)",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": "a SAS file",
    rb"\x89PNG|\xff\xd8\xff": "a picture",
    rb"Obj\x01": "an Avro file",
    rb"ARROW1|FEA1\0": "a Feather file",
    rb"\x93NUMPY": "a dense NumPy array",
    rb"\x89HDF": "an HDF5 file",
    rb"SQLite format": "a database",
    rb"%PDF-": "a PDF document",
}
_BY_LINE = {
    "delimited:open_delimited": "delimited:open_text_table",
    "json_lines:open_json_lines": "json_lines:open_json_table",
}
_REFUSALS = {
    **{pattern: f"{kind}; {SAVE_AS_TABLE}" for pattern, kind in _FOREIGN.items()},
    rb"\xd0\xcf\x11\xe0": "an old Excel spreadsheet (.xls), or one with a password; "
    "save it as .xlsx or CSV",
    rb"\xe2\x9b\xbe gt": "a graph-tool file (.gt); save it as GraphML",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7-Zip or RAR archive; unpack it first",
    rb"(?=.{0,256}\0).{257}ustar": "a tar archive; unpack it and name the file or folder to read",
}


def open_file(path: Path, settings: Settings, is_snapshot: bool = False) -> Table:
    """The file's edges. A snapshot is one file of a folder, and needs no time column."""
    if path.exists() and not path.is_file() and not path.is_dir():
        raise pipe_needs_follow(path)
    return resolve_name(f"{__package__}.{_opener(path, settings)}")(path, settings, is_snapshot)


def is_read_by_line(path: Path, settings: Settings) -> bool:
    """Whether the format has an edge to a line, so that the file can be read as it grows."""
    return _opener(path, settings) in _BY_LINE


def open_growing(file: TextFile, settings: Settings, is_snapshot: bool) -> Table | None:
    """As `open_file`, from the lines so far. None unless the file `is_read_by_line`."""
    opener = _BY_LINE.get(_opener(file.path, settings))
    return resolve_name(f"{__package__}.{opener}")(file, settings, is_snapshot) if opener else None


def is_graph_file(path: Path, settings: Settings) -> bool:
    return _opener(path, settings).startswith("graphs.")


def _opener(path: Path, settings: Settings) -> str:
    members = _zip_members(path)
    if any(name.endswith(".npy") for name in members):
        return "matrices:open_npz"
    if "xl/workbook.xml" in members:
        return "excel:open_excel"
    with unpacked(path) as stream:
        head = stream.read(1 << 16)
    start = head[:512]
    for pattern, opener in _FORMATS.items():
        # Without its zeros, ASCII in UTF-16 or UTF-32 is plain ASCII.
        if any(re.match(pattern, each, re.DOTALL) for each in (start, start.replace(b"\0", b""))):
            return opener
    for pattern, refusal in _REFUSALS.items():
        if re.match(pattern, start, re.DOTALL):
            raise InputError(f"{path}: {refusal}")
    text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")  # less any byte-order mark
    if re.match(_LOOSE_BANNER, text) and not settings.literal:
        return "matrices:open_matrix_market"
    for pattern, opener in _TEXT_FORMATS.items():
        if re.match(pattern, text, re.DOTALL):
            return opener
    return "delimited:open_delimited"


def _zip_members(path: Path) -> list[str]:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.namelist()
    except (OSError, ValueError, NotImplementedError, zipfile.BadZipFile):
        return []

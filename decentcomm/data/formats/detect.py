"""Opens a file as a table, telling its format by its first bytes.

A format is one module here or in `graphs/` with a function
`(path, settings, is_snapshot) -> Table`, and one entry in `_FORMATS` or `_TEXT_FORMATS`.
Any other file is read as a text table.
"""

import re
import zipfile
from pathlib import Path
from pkgutil import resolve_name

from decentcomm.data.limits import SAVE_AS_TABLE
from decentcomm.data.rows import Table
from decentcomm.data.text.compression import unpacked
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
_REFUSALS = {
    rb"\xd0\xcf\x11\xe0": "an old Excel spreadsheet (.xls), or one with a password; "
    "save it as .xlsx or CSV",
    rb"RD[ABX][23]\n": f"an R data file (.rda); {SAVE_AS_TABLE}",
    rb"[XB]\n(?:\0\0\0[\2\3]|[\2\3]\0\0\0)|A\n[23]\n\d{6}\n": f"an R object (.rds); {SAVE_AS_TABLE}",
    rb"MATLAB \d\.\d MAT-file": f"a MATLAB file (.mat); {SAVE_AS_TABLE}",
    rb"\x80[\2-\5][\x95c(\]}]": f"a Python pickle, which is not safe to open; {SAVE_AS_TABLE}",
    rb"<stata_dta>|[\x69-\x73][\1\2]\x01\0": f"a Stata file (.dta); {SAVE_AS_TABLE}",
    rb"\$FL[23]@\(#\)": f"an SPSS file (.sav); {SAVE_AS_TABLE}",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": f"a SAS file; {SAVE_AS_TABLE}",
    rb"\xe2\x9b\xbe gt": "a graph-tool file (.gt); save it as GraphML",
    rb"7z\xbc\xaf|Rar!\x1a": "a 7-Zip or RAR archive; unpack it first",
    rb"\x89PNG|\xff\xd8\xff": f"a picture; {SAVE_AS_TABLE}",
    rb"Obj\x01": f"an Avro file; {SAVE_AS_TABLE}",
    rb"ARROW1|FEA1\0": f"a Feather file; {SAVE_AS_TABLE}",
    rb"\x93NUMPY": f"a dense NumPy array; {SAVE_AS_TABLE}",
    rb"\x89HDF": f"an HDF5 file; {SAVE_AS_TABLE}",
    rb"SQLite format": f"a database; {SAVE_AS_TABLE}",
    rb"%PDF-": f"a PDF document; {SAVE_AS_TABLE}",
    rb"(?=.{0,256}\0).{257}ustar": "a tar archive; unpack it and name the file or folder to read",
}


def open_file(path: Path, settings: Settings, is_snapshot: bool = False) -> Table:
    """The file's edges. A snapshot is one file of a folder, and needs no time column."""
    if path.exists() and not path.is_file() and not path.is_dir():
        raise InputError(f"{path}: a pipe or device, which cannot be read twice; save it as a file")
    return resolve_name(f"{__package__}.{_opener(path, settings)}")(path, settings, is_snapshot)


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

"""Tells the edges of a download from the files that come along with them."""

import re
from collections.abc import Sequence

_CLUTTER = (".", "readme", "license", "licence", "thumbs.db", "desktop.ini", "_success")
# KONECT's meta., ent. and rel. files, Netzschleuder's nodes and gprops, and Gephi's [Nodes].
_METADATA = re.compile(
    r"(meta|ent|rel)\..*|(.*[-_\[])?(nodes|vertices|gprops)\]?\..*|(.*[-_])?metadata([-_.].*)?"
)


def is_clutter(name: str) -> bool:
    """Whether this is a hidden file, a read-me or the like."""
    return name.startswith("__MACOSX/") or _last_part(name).startswith(_CLUTTER)


def without_metadata(names: Sequence[str]) -> list[str]:
    """The files that hold edges. What looks like metadata counts only if there is nothing else."""
    names = [name for name in names if not is_clutter(name)]
    return [name for name in names if not _METADATA.fullmatch(_last_part(name))] or names


def _last_part(name: str) -> str:
    return name.rpartition("/")[2].lower()

"""An input such as `site-{agent}.csv`, which names a file for each site."""

import re
from glob import escape, iglob
from pathlib import Path

_MARK = "{agent}"


def is_pattern(path: Path) -> bool:
    return _MARK in str(path) and not path.exists()


def site_path(pattern: Path, site: int) -> Path:
    return Path(str(pattern).replace(_MARK, str(site)))


def sites_here(pattern: Path) -> set[int]:
    """The sites whose files this host has."""
    first, *rest = map(re.escape, str(pattern).split(_MARK))
    form = re.compile(first + "(?P<site>0|[1-9][0-9]{0,5})" + "(?P=site)".join(rest))
    paths = iglob(escape(str(pattern)).replace(_MARK, "[0-9]*"))  # noqa: PTH207
    return {int(found["site"]) for path in paths if (found := form.fullmatch(path))}

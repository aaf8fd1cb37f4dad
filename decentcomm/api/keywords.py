"""Words the errors of a `Tracker` in terms of its keywords."""

import difflib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Never

from decentcomm.errors import InputError, TrackingError
from decentcomm.settings import ALGORITHMS, OPTIONS

_KEYWORDS = {option.flag: name for name, option in OPTIONS.items()}
_MENTION = re.compile(r"(--[a-z][a-z\d-]*)(?: ((?!--)[\w.+:@-]*\w))?")  # a flag, and the next word
_NUMBER = re.compile(r"-?\d+(\.\d+)?(e[+-]?\d+)?")
_VALUES = (*ALGORITHMS, "auto", "none")


def refuse_keyword(keyword: str) -> Never:
    if keyword == "lose_agent":
        raise InputError(
            "lose_agent is for `decentcomm track` and sweeps, which keep the past edges"
        )
    if keyword in OPTIONS:
        raise InputError(
            f"{keyword} is for reading files and frames with times; "
            f"give it to fit(edges, {keyword}=...)"
        )
    close = difflib.get_close_matches(keyword, OPTIONS, n=1)
    hint = f"; did you mean {close[0]}?" if close else ""
    raise InputError(f"there is no setting {keyword!r}{hint}")


@contextmanager
def in_python_terms() -> Iterator[None]:
    """Has errors name keywords where they would name command-line options."""
    try:
        yield
    except (InputError, TrackingError) as error:
        error.args = (with_keywords(str(error)),)
        raise


def with_keywords(message: str) -> str:
    return _MENTION.sub(_as_keyword, message)


def _as_keyword(match: re.Match[str]) -> str:
    flag, word = match.groups("")
    if flag not in _KEYWORDS:
        return match[0]
    name = _KEYWORDS[flag]
    if OPTIONS[name].is_switch:
        name += "=True" * (word != "must")
    elif _NUMBER.fullmatch(word):
        return f"{name}={word}"
    elif word in (OPTIONS[name].choices or _VALUES) or re.search(r"\d", word):
        return f"{name}={word!r}"
    elif match.string.endswith(("with ", "see "), 0, match.start()):
        name += "="  # or it would read as a plain word: "choose with time"
    return name + match[0].removeprefix(flag)

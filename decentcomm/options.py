"""Dataclass fields that also describe a command-line option, and the checks that follow from it."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, fields
from numbers import Integral, Real
from typing import Any

from decentcomm.errors import InputError


@dataclass(frozen=True)
class Option:
    group: str
    flag: str
    help: str
    metavar: str | None = None
    parse: Callable[[str], Any] = str
    choices: tuple[str, ...] | None = None
    is_switch: bool = False
    within: tuple[float, float] | None = None  # the least and the most that a number may be

    def checked(self, value: Any) -> Any:
        """The value in its stored spelling. Raises `InputError` if the option cannot have it."""
        if self.choices and value not in self.choices:
            allowed = ", ".join(self.choices)
            raise InputError(f"{self.flag} must be one of {allowed}, not {value!r}")
        if self.is_switch:
            # A text such as "no" is true in Python.
            if not isinstance(value, Hashable) or value not in (True, False, None):
                raise InputError(f"{self.flag} must be true or false, not {value!r}")
            return bool(value)
        return self.number(value, *self.within) if self.within else value

    def number(self, value: Any, least: float, most: float) -> int | float:
        """It must be whole, unless the option is parsed as a float or `least` is one."""
        kind: Any = Real if self.parse is float or isinstance(least, float) else Integral
        if isinstance(value, bool) or not isinstance(value, kind) or not least <= value <= most:
            noun = "a number" if kind is Real else "a whole number"
            limits = f"from {least:g} " + ("up" if most == math.inf else f"to {most:g}")
            raise InputError(f"{self.flag} must be {noun} {limits}, not {value!r}")
        return float(value) if kind is Real else int(value)


def option(group: str, default: Any, *words: Any, **details: Any) -> Any:
    """A field with the flag, help and metavar `words`. A default of False makes it a switch."""
    details["is_switch"] = default is False
    described = Option(group, *words, **details)
    return field(default=default, metadata={"option": described})


def options_of(settings: Any, *groups: str) -> dict[str, Option]:
    """The options of a settings class or instance by field name: all, or those of some groups."""
    options = {each.name: each.metadata["option"] for each in fields(settings)}
    return {name: each for name, each in options.items() if not groups or each.group in groups}

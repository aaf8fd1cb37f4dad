"""Dataclass fields that also describe a command-line option."""

from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

from decentcomm.errors import InputError


@dataclass(frozen=True)
class Option:
    flag: str
    help: str
    parse: Callable[[str], Any]
    choices: tuple[Any, ...] | None
    metavar: str | None


def option(
    default: Any,
    flag: str,
    help: str,
    *,
    parse: Callable[[str], Any] = str,
    choices: tuple[Any, ...] | None = None,
    metavar: str | None = None,
) -> Any:
    """A field with a flag. A default of False makes it a switch."""
    return field(default=default, metadata={"option": Option(flag, help, parse, choices, metavar)})


def options_of(settings: Any) -> dict[str, Option]:
    """The options of a settings class or instance, by field name."""
    return {each.name: each.metadata["option"] for each in fields(settings) if each.metadata}


def check_choices(settings: Any) -> None:
    for name, described in options_of(settings).items():
        value = getattr(settings, name)
        if described.choices and value is not None and value not in described.choices:
            allowed = ", ".join(map(str, described.choices))
            raise InputError(f"{described.flag} must be one of {allowed}, not {value!r}")

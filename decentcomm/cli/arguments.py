"""Command-line options derived from `Settings`."""

from argparse import SUPPRESS, ArgumentParser, Namespace
from collections.abc import Iterable
from typing import Any

from decentcomm.option_table import LINKS
from decentcomm.settings import OPTIONS, Settings


def add_settings(parser: ArgumentParser, names: Iterable[str] = OPTIONS) -> None:
    groups: dict[str, Any] = {}
    for name in sorted(names, key=lambda name: OPTIONS[name].group == LINKS):  # few need those
        option, default = OPTIONS[name], getattr(Settings, name)
        details: dict[str, Any] = {"action": "store_true"}
        text = option.help
        if not option.is_switch:
            details = {"type": option.parse, "choices": option.choices, "metavar": option.metavar}
            text += "" if default is None else f" (default: {default})"
        if option.group not in groups:
            groups[option.group] = parser.add_argument_group(option.group)
        groups[option.group].add_argument(
            option.flag, dest=name, default=SUPPRESS, help=text.replace("%", "%%"), **details
        )


def given_settings(arguments: Namespace) -> Settings:
    return Settings(**{name: value for name, value in vars(arguments).items() if name in OPTIONS})

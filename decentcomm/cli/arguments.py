"""Command-line options derived from a settings dataclass."""

from argparse import SUPPRESS, ArgumentParser, Namespace
from typing import Any

from decentcomm.options import options_of


def add_settings(parser: ArgumentParser, settings_class: type) -> None:
    for name, option in options_of(settings_class).items():
        default = getattr(settings_class, name)
        details: dict[str, Any] = {"action": "store_true"}
        text = option.help
        if default is not False:
            details = {"type": option.parse, "choices": option.choices, "metavar": option.metavar}
            text += "" if default is None else f" (default: {default})"
        parser.add_argument(
            option.flag, dest=name, default=SUPPRESS, help=text.replace("%", "%%"), **details
        )


def given_settings(arguments: Namespace, settings_class: type) -> dict[str, Any]:
    """The settings that the user typed, by field name."""
    typed = vars(arguments)
    return {name: typed[name] for name in options_of(settings_class) if name in typed}

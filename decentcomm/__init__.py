"""Decentralized tracking of overlapping communities and anomalous nodes in changing networks."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from decentcomm.errors import InputError, TrackingError

if TYPE_CHECKING:
    from decentcomm.runs.interval import Interval
    from decentcomm.runs.run import Run, load
    from decentcomm.runs.tracker import Tracker

__version__ = "0.1.0"
__all__ = ["InputError", "Interval", "Run", "Tracker", "TrackingError", "load", "plots"]

# Imported on first use, since a rank must set its thread count before NumPy loads.
_HOMES = {"Interval": "interval", "Run": "run", "load": "run", "Tracker": "tracker"}


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("decentcomm.report.plots")
    if name in _HOMES:
        return getattr(import_module(f"decentcomm.runs.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'decentcomm' has no attribute {name!r}")

"""Decentralized tracking of overlapping communities and anomalous nodes in changing networks."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from decentcomm.errors import ConvergenceWarning, InputError, TrackingError
from decentcomm.version import __version__

if TYPE_CHECKING:
    from decentcomm.api.tracker import Tracker
    from decentcomm.results.interval import Interval
    from decentcomm.results.run import Run, load
    from decentcomm.solvers.interface import Solver

__all__ = [
    "ConvergenceWarning",
    "InputError",
    "Interval",
    "Run",
    "Solver",
    "Tracker",
    "TrackingError",
    "__version__",
    "load",
    "plots",
]

# Imported on first use, since a rank must set its thread count before NumPy loads.
_HOMES = {
    "Interval": "results.interval",
    "Run": "results.run",
    "Solver": "solvers.interface",
    "load": "results.run",
    "Tracker": "api.tracker",
}


def __getattr__(name: str) -> Any:
    if name == "plots":
        return import_module("decentcomm.report.plots")
    if name in _HOMES:
        return getattr(import_module(f"decentcomm.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'decentcomm' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *(name for name in globals() if name.startswith("__"))})

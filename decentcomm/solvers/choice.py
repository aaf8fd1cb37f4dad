"""Which solver the settings ask for: one of ours, or a user's own class."""

import inspect
import logging
import sys
from importlib import import_module
from pathlib import Path

from decentcomm.comm.holders import Holders
from decentcomm.errors import InputError
from decentcomm.settings import Settings
from decentcomm.solvers.admm import Admm
from decentcomm.solvers.am import AlternatingMinimization
from decentcomm.solvers.dgd import DecentralizedGradientDescent
from decentcomm.solvers.gradient_tracking import GradientTracking
from decentcomm.solvers.inexact import Inexact
from decentcomm.solvers.interface import Solver
from decentcomm.solvers.plain_admm import PlainAdmm
from decentcomm.solvers.tree import Tree

_log = logging.getLogger(__name__)

_SOLVERS: dict[object, type[Solver]] = {
    "admm": Admm,
    "tree": Tree,
    "am": AlternatingMinimization,
    "inexact": Inexact,
    "sgd": Inexact,
    "dgd": DecentralizedGradientDescent,
    "gradient-tracking": GradientTracking,
}


def make_solver(holders: Holders, settings: Settings) -> Solver:
    """One agent's solver, for the whole run."""
    chosen = solver_class(settings.algorithm)
    if chosen is Admm and not holders.links.neighbours:
        chosen = Tree  # with nobody to agree with, ADMM's update of V is the exact one
        if settings.rho is not None:
            _log.warning("rho has no effect on a single agent; give a topology, such as ring:4")
    elif chosen is Admm and settings.rho is not None:
        chosen = PlainAdmm
    return chosen().attach(holders, settings)


def solver_class(algorithm: str | type) -> type[Solver]:
    """For one of our names, `module:Class`, or the class itself."""
    found: object = _SOLVERS.get(algorithm, algorithm)
    if isinstance(found, str):
        found = _imported(*found.split(":"))
    if not (isinstance(found, type) and issubclass(found, Solver)):
        raise InputError(f"--algorithm {algorithm} is not a subclass of decentcomm.Solver")
    if not inspect.isasyncgenfunction(found.rounds):
        raise InputError(
            f"{found.__name__} needs `async def rounds(self, problem, W, V)`, which yields W, V"
        )
    return found


def look_in(folder: Path) -> None:
    """Lets users' modules be found in this folder, though never in place of an installed one."""
    if (place := str(folder.absolute())) not in sys.path:
        sys.path.append(place)


def _imported(module: str, name: str) -> object:
    look_in(Path())
    try:
        found = import_module(module)
    except ModuleNotFoundError as error:
        if not f"{module}.".startswith(f"{error.name}."):
            raise  # what is missing is an import of the user's own, so its traceback helps
        raise InputError(
            f"--algorithm {module}:{name} names no module in {Path.cwd()} or on PYTHONPATH"
        ) from None
    if not hasattr(found, name):
        raise InputError(f"--algorithm {module}:{name} names no class of {found.__file__}")
    return getattr(found, name)

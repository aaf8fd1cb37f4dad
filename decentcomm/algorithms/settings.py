"""Everything that decides a run's result. The command line and the stored run derive from it."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

from decentcomm.data.settings import InputSettings
from decentcomm.errors import InputError
from decentcomm.model.schedule import parse_schedule
from decentcomm.model.weights import TRANSFORMS
from decentcomm.network.settings import LinkSettings
from decentcomm.options import option

ALGORITHMS = ("admm", "tree", "am", "inexact", "sgd", "dgd", "gradient-tracking")
MOST_COMMUNITIES = 2000
_MANY_TARGETS = 20_000


def count_or_auto(text: str) -> int | str:
    return text if text == "auto" else int(text)


@dataclass(frozen=True, kw_only=True)
class Settings(LinkSettings, InputSettings):
    """What is left as None is chosen from the data, or by `paper`."""

    communities: int | str = option(
        "auto", "--communities", "how many to track, or auto", parse=count_or_auto, metavar="C"
    )
    forgetting: float = option(
        0.97, "--forgetting", "beta: the share of the past kept", parse=float, metavar="B"
    )
    sensitivity: float = option(
        1.0, "--sensitivity", "above 1 flags more nodes, below 1 fewer", parse=float, metavar="X"
    )
    algorithm: str = option(
        "admm",
        "--algorithm",
        "admm is the paper's Algorithm 4, and am, inexact and sgd its 1 to 3; tree sums exactly "
        "along a spanning tree; dgd and gradient-tracking are baselines",
        choices=ALGORITHMS,
    )
    model: str = option(
        "nodes",
        "--model",
        "what O explains: anomalous nodes, or anomalous edges; tied is U = V, for --undirected",
        choices=("nodes", "edges", "tied"),
    )
    paper: bool = option(
        False,
        "--paper",
        "the paper's objective: raw weights, no weighting, lambda 0.05, mu 0.1*sqrt(t)",
    )
    transform: str | None = option(
        None, "--transform", "what is done to edge weights (default: log)", choices=TRANSFORMS
    )
    weighting: str | None = option(
        None,
        "--weighting",
        "whether busy nodes count less in the fit (default: degree)",
        choices=("degree", "none"),
    )
    lam: float | str | None = option(
        None, "--lambda", "fix lambda: a number, or a schedule such as 0.5/t", metavar="X"
    )
    mu: float | str | None = option(
        None, "--mu", "fix mu: a number, a schedule such as '0.1*sqrt(t)', or inf", metavar="X"
    )
    rho: float | None = option(
        None, "--rho", "fix rho, and run the paper's plain iteration", parse=float, metavar="X"
    )
    step: float | None = option(
        None, "--step", "fix the step size of a gradient algorithm", parse=float, metavar="X"
    )
    k_max: int = option(
        1, "--k-max", "steps in each interval, for inexact and sgd", parse=int, metavar="K"
    )
    tol: float = option(
        1e-4, "--tol", "relative residual at which an interval stops", parse=float, metavar="X"
    )
    max_rounds: int = option(
        100_000, "--max-rounds", "the most rounds in an interval", parse=int, metavar="N"
    )
    seed: int = option(0, "--seed", "seed of every random choice", parse=int, metavar="N")
    precision: str = option(
        "auto",
        "--precision",
        "float32 is quicker and halves the traffic; auto takes it for large networks",
        choices=("auto", "float32", "float64"),
    )
    partition: str = option(
        "balanced",
        "--partition",
        "how rows are dealt to the agents",
        choices=("balanced", "contiguous", "random"),
    )

    def __post_init__(self) -> None:
        InputSettings.__post_init__(self)
        LinkSettings.__post_init__(self)
        if self.communities != "auto":
            self._require_number("communities", Integral, 1, MOST_COMMUNITIES)
        self._require_number("forgetting", Real, 0, 1)
        self._require_number("sensitivity", Real, 0.01, 100)
        self._require_number("tol", Real, 1e-6 if self.precision == "float32" else 1e-13, 0.5)
        self._require_number("max_rounds", Integral, 1, math.inf)
        self._require_number("seed", Integral, 0, math.inf)
        if self.rho is not None:
            self._require_number("rho", Real, 1e-100, 1e100)
        if self.step is not None:
            self._require_number("step", Real, 1e-100, 1e100)
        self._require_number("k_max", Integral, 1, math.inf)
        self._require_algorithm("rho", "admm")
        self._require_algorithm("step", *ALGORITHMS[2:])
        self._require_algorithm("k_max", "inexact", "sgd")
        self._require_algorithm("model", "admm", "tree")
        self._require_schedule("lam", 1e100)
        self._require_schedule("mu", math.inf)

    @property
    def chosen_transform(self) -> str:
        return self.transform or ("raw" if self.paper or self.model == "edges" else "log")

    @property
    def is_weighted(self) -> bool:
        return self.weighting == "degree" if self.weighting else not self.paper

    @property
    def lam_schedule(self) -> float | str | None:
        return 0.05 if self.lam is None and self.paper else self.lam

    @property
    def mu_schedule(self) -> float | str | None:
        return "0.1*sqrt(t)" if self.mu is None and self.paper else self.mu

    @property
    def beta(self) -> float:
        """The forgetting factor of the objective. Algorithm 3 keeps no past."""
        return 0.0 if self.algorithm == "sgd" else self.forgetting

    def dtype_for(self, targets: int) -> str:
        """Single precision is far inside the default tolerance, but too coarse for small steps."""
        if self.precision != "auto":
            return self.precision
        takes_whole_steps = self.algorithm in ("admm", "tree") and self.rho is None
        is_safe = takes_whole_steps and self.tol >= Settings.tol
        return "float32" if is_safe and targets >= _MANY_TARGETS else "float64"

    def _require_algorithm(self, name: str, *algorithms: str) -> None:
        value = getattr(self, name)
        if value != getattr(Settings, name) and self.algorithm not in algorithms:
            raise InputError(
                f"{self._flag(name)} {value} needs --algorithm {' or '.join(algorithms)}, "
                f"not {self.algorithm}"
            )

    def _require_schedule(self, name: str, most: float) -> None:
        value = getattr(self, name)
        if value is None:
            return
        try:
            factor, power = parse_schedule(value)
            if not 1e-100 <= factor <= most:
                raise ValueError(f"from 1e-100 to {most:g}")
        except ValueError as error:
            raise InputError(f"{self._flag(name)} must be {error}, not {value!r}") from None
        # One spelling for one value, so that a resumed run can compare it; JSON has no infinity.
        is_plain = power == 0 and math.isfinite(factor)
        object.__setattr__(self, name, factor if is_plain else str(value).replace(" ", ""))

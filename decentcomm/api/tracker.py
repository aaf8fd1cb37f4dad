"""Tracking from Python, one snapshot at a time."""

import datetime
import difflib
import os
import re
import warnings
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral, Real
from typing import Any, Never, Self

import numpy as np
import pyarrow as pa
from scipy.sparse import csr_array

from decentcomm.agent.outcome import Record
from decentcomm.api.crews import RankCrew, SimulatedCrew
from decentcomm.api.intake import Offer
from decentcomm.arrays import Bools, Floats, Ints
from decentcomm.comm.mpi import DEFAULT_TIMEOUT
from decentcomm.comm.topology.graph import default_topology, load_topology
from decentcomm.errors import ConvergenceWarning, InputError, TrackingError
from decentcomm.model.threads import using_threads
from decentcomm.results.run import Run
from decentcomm.settings import ALGORITHMS, OPTIONS, Settings
from decentcomm.solvers.interface import Solver
from decentcomm.store.run_folder import Manifest

_KEYWORDS = {option.flag: name for name, option in OPTIONS.items()}


class NotFittedError(TrackingError, AttributeError):
    """An AttributeError too, so that `hasattr` and the tools that rely on it work."""


class Tracker:
    """Tracks overlapping communities and anomalous nodes through a stream of snapshots.

    The keywords from `undirected` on are the options of `decentcomm track`, with `_` for `-`, and
    `lam` for `--lambda`. `decentcomm track --help` describes each.

    Args:
        communities: how many to track, or "auto".
        topology: the graph of agents, such as "ring:4", a ready name or a file. Without `comm`
            the agents are simulated, and by default there is one.
        comm: an mpi4py communicator. Each rank is then one agent, which is given its own rows and
            gets their results. All ranks must make their tracker and call `partial_fit` together.
        keep: how many of the latest intervals `run` and `table` hold. By default, all.
        timeout: the seconds after which a rank gives up on a silent neighbour, or None.
        algorithm: the name of one of ours, a subclass of `decentcomm.Solver`, or "module:Class".
    """

    def __init__(
        self,
        communities: int | str = Settings.communities,
        *,
        topology: str | os.PathLike[str] | None = None,
        comm: Any = None,
        keep: int | None = None,
        timeout: float | None = DEFAULT_TIMEOUT,
        undirected: bool = False,
        bipartite: bool = False,
        resolution: float = Settings.resolution,
        forgetting: float | str | None = None,
        sensitivity: float = Settings.sensitivity,
        score_edges: bool = False,
        algorithm: str | type[Solver] = Settings.algorithm,
        model: str = Settings.model,
        paper: bool = False,
        start: str | None = None,
        slots: int | None = None,
        transform: str | None = None,
        weighting: str | None = None,
        lam: float | str | None = None,
        mu: float | str | None = None,
        rho: float | None = None,
        step: float | None = None,
        k_max: int = Settings.k_max,
        tol: float = Settings.tol,
        max_rounds: int = Settings.max_rounds,
        seed: int = Settings.seed,
        precision: str = Settings.precision,
        partition: str | None = None,
        copies: str | None = None,
        source: str | int | None = None,
        target: str | int | None = None,
        weight: str | int | None = None,
        skip_bad_rows: bool = False,
        negative_weights: str | None = None,
        decimal: str | None = None,
        link_loss: float = Settings.link_loss,
        loss_burst: float | None = None,
        link_delay: int = Settings.link_delay,
        link_down: str | None = None,
        agent_sleep: float = Settings.agent_sleep,
        sleep_rounds: float | None = None,
        quantize_bits: int | None = None,
        link_patience: int = Settings.link_patience,
        **unknown: Never,
    ) -> None:
        given = {name: value for name, value in locals().items() if name in OPTIONS}
        if comm is not None:  # every rank has been promised all of V
            given["copies"] = copies or "full"
        for name in unknown:
            _refuse(name)
        if keep is not None and not (isinstance(keep, Integral) and keep >= 1):
            raise InputError(f"keep must be a whole number from 1 up, or None, not {keep!r}")
        if timeout is not None and not (isinstance(timeout, Real) and timeout > 0):
            raise InputError(f"timeout must be a positive number, or None, not {timeout!r}")
        with _in_python_terms():
            self._settings = settings = Settings(**given)
            size = 1 if comm is None else comm.Get_size()
            graph = default_topology(size) if topology is None else load_topology(str(topology))
            self._crew = (
                SimulatedCrew(settings, graph)
                if comm is None
                else RankCrew(settings, graph, comm, timeout)
            )
        self._topology = graph
        self._records: deque[Record] = deque(maxlen=keep and int(keep))
        self._run: Run | None = None
        self._is_cut_short = False

    def __repr__(self) -> str:
        if not self._records:
            return "<Tracker: no snapshot yet>"
        return f"<Tracker: {len(self.nodes)} nodes at time {self.run[-1].time}>"

    def partial_fit(
        self,
        snapshot: Any,
        time: float | str | datetime.date | np.datetime64 | None = None,
        *,
        nodes: Iterable[Any] | None = None,
        targets: Iterable[Any] | None = None,
        rows: Iterable[Any] | None = None,
    ) -> Self:
        """Tracks one more interval. A snapshot that is refused leaves the tracker as it was.

        An interval that does not converge is kept, with a `decentcomm.ConvergenceWarning`.

        Args:
            snapshot: a SciPy or NumPy matrix, a NetworkX graph, or a data frame of edges.
            time: what the tables call this interval. By default they count from 1.
            nodes: the names of a matrix's rows and columns. By default these are the nodes so
                far, in order, and further ones are called by their position.
            targets: the names of its columns, if the network is bipartite.
            rows: with `comm`, what this rank holds: the row numbers of its block of a matrix (by
                default, consecutive blocks), or the names of its nodes in a graph or data frame.
        """
        if self._is_cut_short:
            raise TrackingError("an earlier interval was cut short; go on with a new Tracker")
        with _in_python_terms(), using_threads(self._crew.threads):
            window, blocks = self._crew.intake.take(Offer(snapshot, time, nodes, targets, rows))
            self._is_cut_short = True
            self._records.append(self._crew.step(window, blocks))
        self._run, self._is_cut_short = None, False
        metrics = self._records[-1].outcomes[0].metrics
        if self._settings.waits_to_converge and not metrics.converged:
            warnings.warn(
                f"the interval at time {window.time} did not converge in {metrics.rounds:,} "
                "rounds; raise max_rounds or tol",
                ConvergenceWarning,
                stacklevel=2,
            )
        return self

    @property
    def run(self) -> Run:
        """The intervals that are kept, as `decentcomm.load` gives them. It never changes."""
        if not self._records:
            raise NotFittedError("there are no results before the first partial_fit")
        if self._run is None:
            records, crew = tuple(self._records), self._crew
            manifest = Manifest(self._settings, None, len(records), ((0, self._topology),))
            names = crew.node_names(), crew.intake.targets.names
            self._run = Run(manifest, *names, len(records), records.__getitem__)
        return self._run

    def table(self, name: str) -> pa.Table:
        """One of the tables of `decentcomm export`, such as `nodes`, over the intervals kept."""
        with _in_python_terms():
            return self.run.table(name)

    @property
    def nodes(self) -> list[str]:
        """The names of the rows of U, O, community, score and anomaly."""
        return self.run.nodes

    @property
    def targets(self) -> list[str]:
        """The names of the rows of V."""
        return self.run.targets

    @property
    def U(self) -> Floats:
        """Ordinary affiliations in the latest interval, nodes by communities."""
        return self.run[-1].U

    @property
    def O(self) -> Floats:
        """Excess affiliations in the latest interval, nodes by communities."""
        return self.run[-1].O

    @property
    def V(self) -> Floats:
        """Targets by communities, in the latest interval."""
        return self.run[-1].V

    @property
    def sparse_U(self) -> csr_array:
        """U as a SciPy sparse array, for networks with too many communities for a dense one."""
        return self.run[-1].sparse_U

    @property
    def sparse_O(self) -> csr_array:
        return self.run[-1].sparse_O

    @property
    def sparse_V(self) -> csr_array:
        return self.run[-1].sparse_V

    @property
    def community(self) -> Ints:
        """Each node's main community, or -1."""
        return self.run[-1].community

    @property
    def score(self) -> Floats:
        """Each node's anomaly score. Higher is more anomalous."""
        return self.run[-1].score

    @property
    def anomaly(self) -> Bools:
        """Whether each node is flagged."""
        return self.run[-1].anomaly


def _refuse(keyword: str) -> Never:
    if keyword in OPTIONS:
        raise InputError(
            f"{keyword} is for reading files. Each partial_fit(snapshot, time) is one interval"
        )
    close = difflib.get_close_matches(keyword, OPTIONS, n=1)
    hint = f"; did you mean {close[0]}?" if close else ""
    raise InputError(f"there is no setting {keyword!r}{hint}")


@contextmanager
def _in_python_terms() -> Iterator[None]:
    """Has errors name keywords where they would name command-line options."""
    try:
        yield
    except (InputError, TrackingError) as error:
        error.args = (re.sub(r"(--[a-z][a-z\d-]*)(?: ([\w.+-]+))?", _as_keyword, str(error)),)
        raise


def _as_keyword(match: re.Match[str]) -> str:
    flag, word = match.groups()
    if flag not in _KEYWORDS:
        return match[0]
    name = _KEYWORDS[flag]
    if OPTIONS[name].is_switch and word != "must":
        name += "=True"
    elif word in (OPTIONS[name].choices or ALGORITHMS):
        return f"{name}={word!r}"
    return name + match[0].removeprefix(flag)

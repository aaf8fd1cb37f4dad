"""Tracking from Python: a whole network at once, or one snapshot at a time."""

import datetime
import os
import sys
import warnings
from collections.abc import Iterable
from dataclasses import replace
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Never, Self

import numpy as np
import pyarrow as pa
from scipy.sparse import csr_array

from decentcomm.api.fitting import fit_stream
from decentcomm.api.intake import Offer
from decentcomm.api.keywords import in_python_terms, refuse_keyword
from decentcomm.api.stream import Stream
from decentcomm.arrays import Bools, Floats, Ints
from decentcomm.comm.mpi import DEFAULT_TIMEOUT
from decentcomm.comm.topology.graph import default_topology, load_topology
from decentcomm.errors import ConvergenceWarning, InputError, TrackingError
from decentcomm.results.notebook import summary_html
from decentcomm.results.run import Run
from decentcomm.settings import OPTIONS, Settings
from decentcomm.solvers.interface import Solver
from decentcomm.version import __version__
from decentcomm.wording import counted

# Of all that a pickle holds, down to the agents. A test fails when that changes and this does not.
STATE_VERSION = 1
_NO_PARAMS = ("self", "unknown")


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
        directed: bool = False,
        bipartite: bool = False,
        literal: bool = False,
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
        self._params = {name: value for name, value in locals().items() if name not in _NO_PARAMS}
        given = {name: value for name, value in self._params.items() if name in OPTIONS}
        if comm is not None:  # every rank has been promised all of V
            given["copies"] = copies or "full"
        for name in unknown:
            refuse_keyword(name)
        if keep is not None and not (isinstance(keep, Integral) and keep >= 1):
            raise InputError(f"keep must be a whole number from 1 up, or None, not {keep!r}")
        if timeout is not None and not (isinstance(timeout, Real) and timeout > 0):
            raise InputError(f"timeout must be a positive number, or None, not {timeout!r}")
        with in_python_terms():
            self._settings = Settings(**given)
            size = 1 if comm is None else comm.Get_size()
            self._topology = (
                default_topology(size) if topology is None else load_topology(str(topology))
            )
            self._stream = self._new_stream(self._settings)
        self._is_outdated = False  # whether the stream was tracked with other parameters

    def __repr__(self) -> str:
        if not self._stream.records:
            return "<Tracker: no snapshot yet>"
        return f"<Tracker: {len(self.nodes)} nodes at time {self.run[-1].time}>"

    def _repr_html_(self) -> str | None:
        return summary_html("Tracker", self.run, self.nodes) if self._stream.records else None

    def __reduce__(self) -> tuple[Any, ...]:
        self._refuse_on_ranks("be pickled")
        return _blank, (type(self), STATE_VERSION, __version__), vars(self)

    def __sklearn_is_fitted__(self) -> bool:
        return bool(self._stream.records)

    def __sklearn_tags__(self) -> Any:
        utils = sys.modules["sklearn.utils"]  # which is who asks
        return utils.Tags(
            estimator_type=None,
            target_tags=utils.TargetTags(required=False),
            input_tags=utils.InputTags(sparse=True, positive_only=True),
        )

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The keywords as they were given, for scikit-learn's `clone`."""
        return dict(self._params)

    def set_params(self, **params: Any) -> Self:
        """Changes keywords. Any results stay until the next `fit`, which uses the new ones."""
        new = Tracker(**self._params | params)
        if self._stream.records:
            new._stream = self._stream
            new._is_outdated = self._is_outdated or new._params != self._params
        vars(self).update(vars(new))
        return self

    def fit(
        self,
        network: Any,
        *,
        window: str | float | datetime.timedelta | None = None,
        time: str | int | None = None,
        end: str | int | None = None,
        date_order: str | None = None,
        time_unit: str | None = None,
        separator: str | None = None,
        encoding: str | None = None,
        header: str | None = None,
        **unknown: Never,
    ) -> Self:
        """Tracks a whole network afresh. If it fails, the tracker is as it was.

        The keywords from `end` on are the options of `decentcomm track`.

        Args:
            network: a data frame of edges with times, the path of anything that
                `decentcomm track` reads, or snapshots as for `partial_fit`: in a list, from an
                iterator, or in a dictionary by their times.
            window: the length of an interval, such as "1d", 100 or a timedelta. By default each
                distinct time is an interval.
            time: the column of times, or "none" for a single interval.
        """
        for keyword in unknown:
            if keyword in self._params:
                raise InputError(f"{keyword} is not for fit; give it to Tracker({keyword}=...)")
            refuse_keyword(keyword)
        if isinstance(window, datetime.timedelta):
            window = _window_text(window)
        reading = {name: value for name, value in locals().items() if name in OPTIONS}
        self._refuse_on_ranks("fit a whole network; give each rank its rows with partial_fit")
        with in_python_terms():
            self._stream = fit_stream(network, replace(self._settings, **reading), self._new_stream)
        self._is_outdated = False
        self._warn_unless_converged()
        return self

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
            snapshot: a SciPy or NumPy matrix, a NetworkX or igraph graph, or a data frame.
            time: what the tables call this interval. By default they count from 1.
            nodes: the names of a matrix's rows and columns. By default these are the nodes so
                far, in order, and further ones are called by their position.
            targets: the names of its columns, if the network is bipartite.
            rows: with `comm`, what this rank holds: the row numbers of its block of a matrix (by
                default, consecutive blocks), or the names of its nodes in a graph or data frame.
        """
        if self._is_outdated:
            raise InputError("set_params has changed the settings; start again with fit")
        with in_python_terms():
            self._stream.add(Offer(snapshot, time, nodes, targets, rows))
        if time is None and self._stream.crew.intake.has_merged_times:
            warnings.warn(
                "the data frame has several times, and partial_fit took them all as one interval. "
                "Use fit(edges, window=...) to track them, or give time= if one is what you mean",
                stacklevel=2,
            )
        self._warn_unless_converged()
        return self

    def partition(self, nodes: Iterable[Any] | None = None) -> list[set[Any]]:
        """The latest communities as sets of your own nodes, as NetworkX takes them.

        Each node is in exactly one set. One with no community has a set to itself.

        Args:
            nodes: the nodes to divide, such as the latest graph. By default, all seen so far.
        """
        return self.run[-1].partition(nodes)

    def cover(self, nodes: Iterable[Any] | None = None) -> list[set[Any]]:
        """As `partition`, but with each node in every community that it is a member of."""
        return self.run[-1].cover(nodes)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Writes the intervals kept as a run folder, which must be new or empty."""
        from decentcomm.api.saving import save_run

        self._refuse_on_ranks("be saved as a run")
        save_run(self._fitted, Path(folder).expanduser())

    def report(self, page: str | os.PathLike[str]) -> None:
        """Writes the HTML page of `decentcomm report`, for the intervals kept."""
        from decentcomm.api.saving import write_report

        self._refuse_on_ranks("write a report")
        write_report(self._fitted, Path(page).expanduser())

    @property
    def run(self) -> Run:
        """The intervals that are kept, as `decentcomm.load` gives them. It never changes."""
        return self._fitted.run

    def table(self, name: str) -> pa.Table:
        """One of the tables of `decentcomm export`, such as `nodes`, over the intervals kept."""
        with in_python_terms():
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

    @property
    def _fitted(self) -> Stream:
        if not self._stream.records:
            raise NotFittedError("there are no results before fit or partial_fit")
        return self._stream

    def _new_stream(self, settings: Settings) -> Stream:
        keep, comm, timeout = (self._params[name] for name in ("keep", "comm", "timeout"))
        return Stream(settings, self._topology, keep and int(keep), comm, timeout)

    def _refuse_on_ranks(self, action: str) -> None:
        if self._params["comm"] is not None:
            raise InputError(f"a tracker with comm= has only one rank's share, and cannot {action}")

    def _warn_unless_converged(self) -> None:
        if unconverged := self._stream.take_unconverged():
            (time, rounds), *later = unconverged
            others = f" (nor did {counted(len(later), 'later one')})" if later else ""
            warnings.warn(
                f"the interval at time {time} did not converge in {rounds:,} rounds{others}; "
                "raise max_rounds or tol",
                ConvergenceWarning,
                stacklevel=3,
            )


def _window_text(length: datetime.timedelta) -> str:
    seconds = length.total_seconds()
    return f"{seconds / 86_400:.15g}d" if seconds % 86_400 == 0 else f"{seconds:.15g}s"


def _blank(kind: type[Tracker], state_version: int, release: str) -> Tracker:
    """Pickles name this function, so it must stay here. It runs before their state is read."""
    if state_version != STATE_VERSION:
        raise InputError(
            f"this tracker was pickled by decentcomm {release} (state version {state_version}), "
            f"and {__version__} reads version {STATE_VERSION}. Open it with that release, whose "
            "tracker.save() writes a run that later ones can load"
        )
    return kind.__new__(kind)

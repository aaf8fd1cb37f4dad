"""What an agent has at the end of an interval."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from scipy.sparse import csr_array

from decentcomm.anomalies.changes import Usual
from decentcomm.anomalies.edges import ScoredEdges
from decentcomm.anomalies.verdicts import Verdicts
from decentcomm.arrays import Floats, Ints
from decentcomm.communities.memory_length import Scores
from decentcomm.communities.partition import Census, Partition
from decentcomm.data.network import Window


@dataclass(frozen=True)
class Metrics:
    """The traffic, the time and the rows held are this agent's; the rest is the same on all."""

    rounds: int
    converged: bool
    consensus_error: float
    objective: float
    lam: float
    mu: float
    bytes_sent: int = 0
    messages: int = 0
    retries: int = 0
    seconds: float = 0.0
    forgetting: float | None = None  # None in run format 1, where the settings have it
    rows_held: int | None = None  # None in run format 1, where it is all
    change_score: float | None = None  # None in run format 1
    change: str | None = None  # what changed, if the score is above 1


@dataclass(frozen=True)
class Fit:
    """One agent's share of an interval's factors, in the objective's units. See `model.factors`."""

    W: csr_array  # its rows of U + O
    V: csr_array  # the mean of the copies
    copy: csr_array | None  # its own V, if the agents' copies differ
    carried: Floats | None  # Algorithms 1 to 3: its rows of U, O and O's look-ahead, side by side
    metrics: Metrics


@dataclass(frozen=True)
class Memory:
    """What an agent takes to the next interval, beyond what its past snapshots tell it."""

    V: csr_array = field(default_factory=lambda: csr_array((0, 0)))
    partition: Partition = field(default_factory=Partition)
    scores: Scores = field(default_factory=Scores)
    usual: Usual = field(default_factory=Usual)
    carried: Floats | None = None


@dataclass(frozen=True)
class Outcome:
    """One agent's share of an interval's results. The fields that `Fit` has too are as there."""

    rows: Ints  # the numbers of its nodes
    W: csr_array
    carried: Floats | None
    targets: Ints  # the numbers of the targets that it reports on: as a rule, those that it owns
    owned_V: csr_array  # their rows of the mean V
    copy: csr_array | None
    held: Ints | None  # the targets of the rows of the copy, unless it has all
    partition: Partition  # with those targets only
    census: Census | None  # None in run format 1
    scores: Scores  # of the candidate forgetting factors
    usual: Usual  # what the next interval's change is measured against
    volumes: Floats  # the fitted weight that its rows send through each column
    memberships: csr_array  # its rows by the columns of the factors
    verdicts: Verdicts
    target_verdicts: Verdicts | None  # on `targets`, if the network is bipartite
    edges: ScoredEdges | None  # None in run format 1, but for --model edges
    metrics: Metrics
    missing: Ints | None = None  # those of its nodes whose rows `--lose-agent` has taken

    @property
    def labels(self) -> Ints:
        """The community of each column, or -1 for an empty one."""
        return self.partition.labels

    def for_targets(self, places: Ints) -> "Outcome":
        """The same with only some of its targets, given by their rising places in `targets`."""
        return replace(
            self,
            targets=self.targets[places],
            owned_V=self.owned_V[places],
            partition=replace(self.partition, of_targets=self.partition.of_targets[places]),
            target_verdicts=self.target_verdicts and self.target_verdicts.of(places),
        )


@dataclass(frozen=True)
class Record:
    """An interval's results: the outcomes of all its agents by rank, or of one rank by itself."""

    window: Window
    outcomes: Sequence[Outcome]
    sent: Floats | None = None  # for a rank by itself, the column sums of the whole network's U

"""Everything that decides a run's result.

The command line, the `Tracker`'s keywords, sweep specs and `run.json` all derive from `Settings`.
"""

import codecs
import math
import re
from dataclasses import dataclass, replace
from typing import Any

from decentcomm.errors import InputError
from decentcomm.notation import Loss, parse_losses, parse_outages, parse_schedule, parse_window
from decentcomm.option_table import LINKS, OptionTable
from decentcomm.options import options_of

ALGORITHMS = ("admm", "tree", "am", "inexact", "sgd", "dgd", "gradient-tracking")
LONG_MEMORY = 0.97  # the paper's forgetting factor, and the highest that `auto` chooses
MOST_SPECTRAL = 2000  # communities

# The options that only some of our algorithms take. A user's own may read any of them.
_TAKEN_BY = {
    "rho": ("admm",),
    "step": ALGORITHMS[2:],
    "k_max": ("inexact", "sgd"),
    "model": ("admm", "tree"),
}
_CARRY_ROWS = ("am", "inexact", "sgd")  # the paper's Algorithms 1 to 3
_WITH_EXCHANGES = ("admm", "dgd", "gradient-tracking")
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}
_MANY_TARGETS = 20_000  # from which `--precision auto` tries float32
_AUTO_FORGETTING = "--forgetting auto"


@dataclass(frozen=True, kw_only=True)
class Settings(OptionTable):
    """The options of `decentcomm track`. What is left as None is worked out from the data."""

    def __post_init__(self) -> None:
        """Each value gets one spelling, so that a resumed run can compare it with its own."""
        for name, described in OPTIONS.items():
            if self._is_given(name):
                self._set(name, described.checked(getattr(self, name)))
        self._check_input()
        self._check_method()
        self._check_communities()
        self._check_links()

    @property
    def chosen_transform(self) -> str:
        """`--transform`, or its default for this objective."""
        return self.transform or ("raw" if self.paper or self.model == "edges" else "log")

    @property
    def is_weighted(self) -> bool:
        """Whether the objective weighs rows and targets down by their degrees."""
        return self.weighting == "degree" if self.weighting else not self.paper

    @property
    def lam_schedule(self) -> float | str | None:
        """A number or a formula in t; None if lambda is chosen from the data."""
        return 0.05 if self.lam is None and self.paper else self.lam

    @property
    def mu_schedule(self) -> float | str | None:
        """The same for mu."""
        return "0.1*sqrt(t)" if self.mu is None and self.paper else self.mu

    @property
    def is_spectral(self) -> bool:
        """Whether the fit starts from singular vectors, and not from a multilevel partition."""
        if self.start:
            return self.start == "spectral"
        return self.carries_rows or (self.paper and not self._multilevel_options)

    @property
    def needs_all_slots(self) -> bool:
        """Whether the factors must be dense, so that any row may use any community."""
        return self.is_spectral or not self._takes_whole_steps

    @property
    def has_full_copies(self) -> bool:
        """Whether every agent holds all rows of V, and not only those that it needs."""
        return self.copies == "full" if self.copies else self.paper or self.needs_all_slots

    @property
    def chosen_partition(self) -> str:
        """How the rows are dealt to the agents: `--partition`, or its default."""
        return self.partition or ("balanced" if self.has_full_copies else "communities")

    @property
    def longest_memory(self) -> float:
        """The forgetting factor of what anomalies are judged against."""
        return max(self.beta, LONG_MEMORY)

    @property
    def beta(self) -> float:
        """The objective's forgetting factor; for `auto`, the highest. Algorithm 3 keeps no past."""
        given = self.forgetting if isinstance(self.forgetting, float) else LONG_MEMORY
        return 0.0 if self.algorithm == "sgd" else given

    @property
    def waits_to_converge(self) -> bool:
        """Algorithms 2 and 3 take a fixed number of steps instead."""
        return self.algorithm not in _TAKEN_BY["k_max"]

    @property
    def carries_rows(self) -> bool:
        """Algorithms 1 to 3 go on from each node's last row of U and O."""
        return self.algorithm in _CARRY_ROWS

    @property
    def has_faults(self) -> bool:
        """Whether any bad links are emulated. A lost agent does not count; see `losses`."""
        return self._drops_messages or bool(self.link_delay or self.quantize_bits)

    @property
    def losses(self) -> tuple[Loss, ...]:
        return () if self.lose_agent is None else parse_losses(self.lose_agent)

    @property
    def heeds_declarations(self) -> bool:
        """Whether it is left to the input to say what kind of network it is."""
        return not (self.undirected or self.directed or self.bipartite or self.literal)

    def believing(self, declared: frozenset[str]) -> "Settings":
        """With the kind of network that the input declares, unless an option says otherwise."""
        if not (declared and self.heeds_declarations):
            return self
        is_bipartite = "bipartite" in declared
        return replace(self, bipartite=is_bipartite, undirected=not is_bipartite)

    def lacking_rows(self) -> "Settings":
        """For agents that go on without some rows, so that some edges are left only one way."""
        if self.model == "tied":
            raise InputError("--model tied needs every node's row, and cannot go on without some")
        return replace(self, undirected=False)

    def seed_of(self, interval: int) -> int:
        """The seed of an interval's random choices, which all agents make alike."""
        return (self.seed * 1_000_003 + interval * 101) % 2**31

    def dtype_for(self, targets: int) -> str:
        """Single precision is far inside the default tolerance, but too coarse for small steps."""
        if self.precision != "auto":
            return self.precision
        is_safe = self._takes_whole_steps and self.tol >= Settings.tol
        return "float32" if is_safe and targets >= _MANY_TARGETS else "float64"

    def centralized(self) -> "Settings":
        """The same objective and verdicts, for one agent that solves them in the default way."""
        names = (*options_of(self, LINKS), "algorithm", "rho", "step", "k_max", "max_rounds")
        defaults = {name: getattr(Settings, name) for name in names}
        if self.algorithm == "sgd":  # Algorithm 3 has an objective of its own
            del defaults["algorithm"]
        return replace(self, **defaults, start="spectral" if self.is_spectral else self.start)

    def continuing(self, stored: "Settings") -> "Settings":
        """With the start of a stored run and the defaults that follow, unless another was given."""
        # `auto` does not count, since it may only be the default that is now to be replaced.
        if self.start or not stored.start or set(self._multilevel_options) - {_AUTO_FORGETTING}:
            return self
        is_default = self.forgetting == "auto" and stored.start == "spectral"
        forgetting = None if is_default else self.forgetting
        partition = self.partition or stored.partition
        return replace(self, start=stored.start, forgetting=forgetting, partition=partition)

    def _check_input(self) -> None:
        for name in ("source", "target", "time", "end", "weight", "window"):
            if self._is_given(name):  # Python and TOML callers give numbers
                self._set(name, str(getattr(self, name)))
        for name in ("bipartite", "directed"):
            if self.undirected and getattr(self, name):
                raise InputError(f"--undirected and --{name} exclude each other; give one")
        if self.window is not None:
            parse_window(self.window)
        if self.separator is not None:
            separator = _SEPARATOR_NAMES.get(self.separator, str(self.separator))
            if len(separator) != 1 or not separator.isascii() or separator in '"\r\n\0':
                raise InputError(
                    f"--separator must be one ASCII character, 'tab' or 'space', not {separator!r}"
                )
            self._set("separator", separator)
        if self.encoding is not None:
            try:
                "a".encode(codecs.lookup(self.encoding).name)
            except (LookupError, UnicodeError, TypeError):
                raise InputError(f"--encoding {self.encoding} is not a known encoding") from None

    def _check_links(self) -> None:
        for share_name, name in (("link_loss", "loss_burst"), ("agent_sleep", "sleep_rounds")):
            if self._is_given(name):
                if not (share := getattr(self, share_name)):
                    raise InputError(f"{OPTIONS[name].flag} needs {OPTIONS[share_name].flag}")
                # Shorter spells could not fill that share, even with single rounds between them.
                shortest = max(1, round(share / (1 - share), 4))
                self._set(name, OPTIONS[name].number(getattr(self, name), shortest, 1e6))
        outages = () if self.link_down is None else parse_outages(self.link_down)
        self._set("link_down", "; ".join(map(str, outages)) or None)
        self._set("lose_agent", ",".join(map(str, self.losses)) or None)
        if self.lose_agent and (self.link_down or self.model == "tied"):
            other = "--link-down" if self.link_down else "--model tied"
            raise InputError(f"--lose-agent and {other} exclude each other; give one")
        if self._is_given("link_patience") and not self._drops_messages:
            raise InputError("--link-patience needs --link-loss, --link-down or --agent-sleep")
        for fault, is_on in {
            "--quantize-bits": self.quantize_bits,
            "--link-delay": self.link_delay,
            "--link-down at a given round": any(outage.first_round for outage in outages),
        }.items():
            if is_on and self.algorithm in ALGORITHMS and self.algorithm not in _WITH_EXCHANGES:
                raise InputError(
                    f"{fault} acts on exchanges of V, and --algorithm {self.algorithm} sends only "
                    f"exact sums; leave it out, or pick one of {', '.join(_WITH_EXCHANGES)}"
                )

    def _check_method(self) -> None:
        name = self.algorithm
        is_own = isinstance(name, type) or re.fullmatch(r"\w+(\.\w+)*:\w+", str(name))
        if not (is_own or name in ALGORITHMS):
            raise InputError(
                f"--algorithm must be one of {', '.join(ALGORITHMS)}, or your own as "
                f"module:Class, not {name!r}"
            )
        if self.precision == "float32":
            OPTIONS["tol"].number(self.tol, 1e-6, 0.5)
        for name, algorithms in _TAKEN_BY.items():
            if self._is_given(name) and not takes(self.algorithm, name):
                raise InputError(
                    f"{OPTIONS[name].flag} {getattr(self, name)} needs "
                    f"--algorithm {' or '.join(algorithms)}, not {self.algorithm}"
                )
        for name, most in (("lam", 1e100), ("mu", math.inf)):
            if self._is_given(name):
                self._set(name, _schedule(OPTIONS[name].flag, getattr(self, name), most))

    def _check_communities(self) -> None:
        if self.start == "multilevel" and self.carries_rows:
            raise InputError(f"--algorithm {self.algorithm} needs --start spectral")
        if self.communities != "auto":
            most = MOST_SPECTRAL if self.is_spectral else 1e7
            self._set("communities", OPTIONS["communities"].number(self.communities, 1, most))
            if self.resolution != 1:
                raise InputError("--resolution acts on --communities auto; give only one of them")
        if self.is_spectral and (given := self._multilevel_options):
            other = "--start spectral" if self.start else f"--algorithm {self.algorithm}"
            raise InputError(f"{given[0]} needs the multilevel start, so not {other}")
        if (self.slots or self.copies == "needed") and self.needs_all_slots:
            words = "--slots" if self.slots else "--copies needed"
            raise InputError(f"{words} needs --algorithm admm or tree, and no --rho")
        if self.forgetting is None:
            self._set("forgetting", LONG_MEMORY if self.paper or self.is_spectral else "auto")
        elif self.forgetting != "auto":
            self._set("forgetting", OPTIONS["forgetting"].number(self.forgetting, 0.0, 1.0))

    @property
    def _multilevel_options(self) -> list[str]:
        """Those of the options in use that the spectral start cannot serve."""
        in_use = {
            _AUTO_FORGETTING: self.forgetting == "auto",
            "--resolution": self.resolution != 1,
            "--slots": self.slots,
            "--copies needed": self.copies == "needed",
        }
        return [words for words, is_used in in_use.items() if is_used]

    @property
    def _takes_whole_steps(self) -> bool:
        """Whether each sweep solves for W and V, and does not take a gradient or damped step."""
        return self.algorithm in ("admm", "tree") and self.rho is None

    @property
    def _drops_messages(self) -> bool:
        return bool(self.link_loss or self.agent_sleep or self.link_down)

    def _is_given(self, name: str) -> bool:
        value, default = getattr(self, name), getattr(Settings, name)
        return type(value) is not type(default) or value != default

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)


OPTIONS = options_of(Settings)


def takes(algorithm: object, name: str) -> bool:
    """Whether the option of this name can act on the algorithm."""
    return algorithm not in ALGORITHMS or algorithm in _TAKEN_BY[name]


def _schedule(flag: str, value: float | str, most: float) -> float | str:
    try:
        factor, power = parse_schedule(value)
        if not 1e-100 <= factor <= most:
            raise ValueError(f"from 1e-100 to {most:g}")
    except ValueError as error:
        raise InputError(f"{flag} must be {error}, not {value!r}") from None
    is_plain = power == 0 and math.isfinite(factor)  # JSON has no infinity
    return factor if is_plain else str(value).replace(" ", "")

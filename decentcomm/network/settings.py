"""How the links between agents misbehave."""

from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from decentcomm.errors import InputError
from decentcomm.network.outages import parse_outages
from decentcomm.options import option, options_of

_MOST_ROUNDS = 1_000_000
_MOST_DELAY = 100  # each link keeps this many copies of V in flight
_WITH_ROUNDS = ("admm", "dgd", "gradient-tracking")


@dataclass(frozen=True, kw_only=True)
class LinkSettings:
    """The defaults are perfect links."""

    link_loss: float = option(
        0.0, "--link-loss", "emulate links that lose this share", parse=float, metavar="P"
    )
    loss_burst: float | None = option(
        None,
        "--loss-burst",
        "mean number of messages lost in a row (default: losses are independent)",
        parse=float,
        metavar="N",
    )
    link_delay: int = option(
        0, "--link-delay", "a message is up to this many rounds late", parse=int, metavar="N"
    )
    link_down: str | None = option(
        None,
        "--link-down",
        "links that fail: '2-3,7-8' for good, '2-3 at 4:10 for 50' in interval 4 after 10 rounds "
        "and for 50 rounds; ';' separates outages",
        metavar="OUTAGES",
    )
    agent_sleep: float = option(
        0.0, "--agent-sleep", "share of the rounds that an agent sleeps", parse=float, metavar="P"
    )
    sleep_rounds: float | None = option(
        None,
        "--sleep-rounds",
        "mean length of a sleep (default: rounds are independent)",
        parse=float,
        metavar="N",
    )
    quantize_bits: int | None = option(
        None, "--quantize-bits", "bits per entry of V sent, 2 to 32", parse=int, metavar="B"
    )
    link_patience: int = option(
        10_000,
        "--link-patience",
        "retries on an emulated link after which the run ends",
        parse=int,
        metavar="N",
    )

    def __post_init__(self) -> None:
        self._require_spells("link_loss", "loss_burst")
        self._require_spells("agent_sleep", "sleep_rounds")
        self._require_number("link_delay", Integral, 0, _MOST_DELAY)
        self._require_number("link_patience", Integral, 1, _MOST_ROUNDS)
        if self.quantize_bits is not None:
            self._require_number("quantize_bits", Integral, 2, 32)
        outages = () if self.link_down is None else parse_outages(self.link_down)
        # One spelling for one value, so that a resumed run can compare it.
        object.__setattr__(self, "link_down", "; ".join(map(str, outages)) or None)
        if self.link_patience != LinkSettings.link_patience and not self._drops_messages:
            raise InputError("--link-patience needs --link-loss, --link-down or --agent-sleep")
        if self.quantize_bits:
            self._require_rounds("--quantize-bits")
        if self.link_delay:
            self._require_rounds("--link-delay")
        if any(outage.first_round for outage in outages):
            self._require_rounds("--link-down at a given round")

    @property
    def has_faults(self) -> bool:
        return self._drops_messages or bool(self.link_delay or self.quantize_bits)

    @property
    def _drops_messages(self) -> bool:
        return bool(self.link_loss or self.agent_sleep or self.link_down)

    def _require_rounds(self, fault: str) -> None:
        algorithm = getattr(self, "algorithm", _WITH_ROUNDS[0])
        if algorithm not in _WITH_ROUNDS:
            raise InputError(
                f"{fault} acts on exchanges of V, and --algorithm {algorithm} sends only exact "
                f"sums; leave it out, or pick one of {', '.join(_WITH_ROUNDS)}"
            )

    def _require_spells(self, share_name: str, length_name: str) -> None:
        self._require_number(share_name, Real, 0, 0.99)
        if getattr(self, length_name) is None:
            return
        if not (share := getattr(self, share_name)):
            raise InputError(f"{self._flag(length_name)} needs {self._flag(share_name)}")
        # Shorter spells could not fill that share, even with single rounds between them.
        shortest = max(1, round(share / (1 - share), 4))
        self._require_number(length_name, Real, shortest, _MOST_ROUNDS)

    def _require_number(self, name: str, kind: Any, least: float, most: float) -> None:
        value = getattr(self, name)
        if isinstance(value, bool) or not isinstance(value, kind) or not least <= value <= most:
            noun = "a whole number" if kind is Integral else "a number"
            limits = f"from {least:g} " + ("up" if most == float("inf") else f"to {most:g}")
            raise InputError(f"{self._flag(name)} must be {noun} {limits}, not {value!r}")
        object.__setattr__(self, name, int(value) if kind is Integral else float(value))

    def _flag(self, name: str) -> str:
        return options_of(self)[name].flag

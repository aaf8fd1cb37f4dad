"""How the links between agents misbehave."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class LinkSettings:
    def __post_init__(self) -> None:
        pass

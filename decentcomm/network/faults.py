"""Seeded models of bad links."""

from decentcomm.network.links import Links
from decentcomm.network.settings import LinkSettings


def with_faults(links: Links, settings: LinkSettings, seed: int) -> Links:
    return links

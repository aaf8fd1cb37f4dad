"""Opens the sites' own files, or an input that grows, as one network."""

import math
from collections.abc import Sequence
from itertools import compress
from pathlib import Path

from decentcomm.data import arrow
from decentcomm.data.live.following import FollowedNetwork, Follower
from decentcomm.data.live.network import Known, LiveNetwork
from decentcomm.data.live.patterns import site_path
from decentcomm.data.live.sites import SiteFiles
from decentcomm.data.rows.names import warn_of_twins
from decentcomm.data.team import Team
from decentcomm.settings import Settings


def read_sites(
    pattern: Path, settings: Settings, team: Team, readers: Sequence[int], known: Known
) -> LiveNetwork:
    """Reads all intervals at once. `readers` has the rank that reads each site, or -1."""
    files = SiteFiles(pattern, _own(readers, team), settings, team, known.first_time)
    settings = settings.believing(files.declared)
    network = LiveNetwork(pattern, files.sources, settings, team, readers, known)
    network.declared, network.first_time = files.declared, files.first_time
    network.reach(math.inf)
    if team.rank == 0:
        warn_of_twins(arrow.from_texts(network.nodes))
    return network


def follow(
    path: Path,
    settings: Settings,
    team: Team,
    readers: Sequence[int],
    known: Known,
    *,
    waits: bool,
) -> FollowedNetwork:
    """Reads nothing until `reach` or `has` asks. Unless it `waits`, the input has ended."""
    paths = {site: site_path(path, site) for site in _own(readers, team)} if readers else {0: path}
    sources = {site: Follower(each, settings, waits=waits) for site, each in paths.items()}
    return FollowedNetwork(path, sources, settings, team, readers, known)


def _own(readers: Sequence[int], team: Team) -> list[int]:
    """A lone process reads for all the agents that it simulates."""
    is_own = (reader >= 0 if team.size == 1 else reader == team.rank for reader in readers)
    return list(compress(range(len(readers)), is_own))

"""The three public networks with known communities, read from a folder of the user's copies.

workplace-2015 and high-school-2013 are from SocioPatterns, and email-eu-core is from SNAP.
"""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from decentcomm.data.network import DynamicNetwork
from decentcomm.settings import Settings
from decentcomm.store.inputs import read_network


@dataclass(frozen=True)
class Source:
    edges: str
    labels: str
    settings: Settings
    communities: int
    intervals: int | None = None


def _contacts(window):
    return Settings(time="1", source="2", target="3", window=window, undirected=True)


SOURCES = {
    "workplace-2015": Source(
        "workplace_InVS15_tij.dat.gz", "workplace_InVS15_metadata.txt", _contacts("86400"), 12
    ),
    "high-school-2013": Source(
        "HighSchool2013_proximity_net.csv.gz", "HighSchool2013_metadata.txt", _contacts("3600"), 9
    ),
    "email-eu-core": Source(
        "email-Eu-core-temporal.txt.gz",
        "departments.csv",
        Settings(source="1", target="2", time="3", window="2592000"),
        communities=30,
        intervals=18,  # a gap of 272 days follows
    ),
}
NAMES = tuple(SOURCES)


@dataclass(frozen=True)
class Labelled:
    network: DynamicNetwork
    labels: dict[str, str]  # by node name; a node of unknown group is left out
    communities: int
    intervals: int  # how many of the network's first windows are scored
    settings: Settings

    def snapshots(self):
        return list(whole_snapshots(self.network, self.intervals))


def load(name, data_dir):
    source, folder = SOURCES[name], Path(data_dir) / name
    network = read_network(folder / source.edges, source.settings)
    lines = (folder / source.labels).read_text().splitlines()
    pairs = [re.split(r"[\s,]+", line)[:2] for line in lines if line[:1].isdigit()]
    labels = {node: group for node, group in pairs if group != "-1"}
    intervals = source.intervals or len(network.windows)
    return Labelled(network, labels, source.communities, intervals, source.settings)


def whole_snapshots(network, intervals=None):
    """Each interval's matrix, with a row for every node seen by then."""
    for index, window in enumerate(network.windows[:intervals]):
        yield network.snapshot(index, np.arange(window.nodes))


def directed(data_dir):
    """The snapshots of three directed networks, by name. They are from SNAP and KONECT."""
    columns, folder = {"source": "1", "target": "2", "weight": "3", "time": "4"}, Path(data_dir)
    files = {
        "uci-messages": ("out.opsahl-ucsocial.gz", {"window": "604800"}),
        "bitcoin-otc": (
            "soc-sign-bitcoinotc.csv.gz",
            {"window": "1mo", "negative_weights": "drop"},
        ),
    }
    return {"email-eu-core": load("email-eu-core", data_dir).snapshots()} | {
        name: list(whole_snapshots(read_network(folder / name / file, Settings(**columns, **more))))
        for name, (file, more) in files.items()
    }

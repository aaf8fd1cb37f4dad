"""The one way in for every kind of input: a split folder, or the user's own files."""

from dataclasses import replace
from os import PathLike
from pathlib import Path

from decentcomm.data.live.patterns import is_pattern
from decentcomm.data.network import DynamicNetwork
from decentcomm.data.team import LONE, Team
from decentcomm.errors import InputError
from decentcomm.option_table import INPUT
from decentcomm.options import options_of
from decentcomm.settings import Settings
from decentcomm.store.split import SplitNetwork, is_split, read_manifest


def read_network(
    path: str | PathLike[str], settings: Settings, team: Team = LONE
) -> DynamicNetwork:
    """An edge table, a matrix, a folder of either, or a folder that `decentcomm split` wrote."""
    path = Path(path)
    if is_split(path):
        effective_settings(path, settings)
        return SplitNetwork(path)
    if is_pattern(path):
        raise InputError(f"{path}: only `decentcomm track` takes a file for each agent")
    if path.is_dir() and any(path.glob("agent-*.parquet")):
        raise InputError(f"{path}: split.json is missing; copy it here, or split the input again")
    from decentcomm.data.read import read_files  # ranks that read a split folder start sooner

    return read_files(path, settings, team)


def effective_settings(path: str | PathLike[str], settings: Settings) -> Settings:
    """`settings`, with the kind of network that a split folder was written as."""
    if not is_split(Path(path)):
        return settings
    used = read_manifest(Path(path)).settings
    for name, option in options_of(Settings, INPUT).items():
        asked, was = getattr(settings, name), getattr(used, name)
        if asked and asked != was and name != "literal":  # which an older run brings with it
            how = f"with {option.flag} {was}" if was else f"without {option.flag}"
            raise InputError(
                f"{path} was split {how}; leave {option.flag} out, or split the input again"
            )
    return replace(settings, undirected=used.undirected, bipartite=used.bipartite)

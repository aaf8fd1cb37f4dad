"""The input that a run was tracked on. A run folder holds only its path and its digests."""

from pathlib import Path

from decentcomm.data.live.patterns import site_path
from decentcomm.data.network import DynamicNetwork
from decentcomm.data.team import LONE
from decentcomm.errors import InputError
from decentcomm.results.run import Run
from decentcomm.store.inputs import read_network
from decentcomm.store.split import SplitNetwork


def input_files(run: Run, path: Path | None = None, at: int = -1) -> list[Path]:
    """The files or folders that the agents read in that interval."""
    if not (path or run.manifest.input):
        raise InputError("the run was saved without its edges")
    path, missing = path or Path(str(run.manifest.input)), _missing(run, at)
    if not run.manifest.sites:
        return [path]
    return [site_path(path, site) for site in range(run.manifest.sites) if site not in missing]


def input_of(run: Run, path: Path | None = None, at: int = -1) -> DynamicNetwork:
    """The run's input, read again from where it was or from `path`.

    It lacks the files of lost agents that were missing in interval `at`.
    """
    for each in input_files(run, path, at):
        if not each.exists():
            raise InputError(f"the run's input {each} is not there; give its place with --input")
    path, manifest, missing = path or Path(str(run.manifest.input)), run.manifest, _missing(run, at)
    if manifest.sites or manifest.followed:
        network = _read_live(run, path, missing)
    else:
        network = read_network(path, run.settings)
    if missing and isinstance(network, SplitNetwork):
        network.hand_over([-(share in missing) for share in range(network.agents)])
    for index, interval in enumerate(run):
        if _missing(run, index) == missing and not (
            network.has(index) and network.windows[index].digest == interval.record.window.digest
        ):
            raise InputError(
                f"{path} is not what this run was tracked on: time {interval.time} differs"
            )
    return network


def _missing(run: Run, at: int) -> tuple[int, ...]:
    return run.manifest.stage_at(range(len(run))[at]).missing


def _read_live(run: Run, path: Path, missing: tuple[int, ...]) -> DynamicNetwork:
    from decentcomm.data.live.network import Known
    from decentcomm.data.live.opening import follow, read_sites

    manifest, known = run.manifest, Known()
    if any(stage.missing for stage in manifest.stages):
        windows = [interval.record.window for interval in run]
        known = Known(windows, (run.nodes, run.targets), manifest.first_time)
    readers = [-(site in missing) for site in range(manifest.sites)]
    if not manifest.followed:
        return read_sites(path, run.settings, LONE, readers, known)
    network = follow(path, run.settings, LONE, readers, known, waits=False)
    network.reach(len(run))
    return network

"""The input that a run was tracked on. A run folder holds only its path and its digests."""

from pathlib import Path

from decentcomm.data.network import DynamicNetwork
from decentcomm.errors import InputError
from decentcomm.results.run import Run
from decentcomm.store.inputs import read_network


def input_of(run: Run, path: Path | None = None) -> DynamicNetwork:
    """The run's input, read again from where it was or from `path`."""
    if not (path or run.manifest.input):
        raise InputError("the run was saved without its edges")
    path = path or Path(str(run.manifest.input))
    if not path.exists():
        raise InputError(f"the run's input {path} is not there; give its place with --input")
    network = read_network(path, run.settings)
    digests = (window.digest for window in network.windows)
    for interval in run:
        if next(digests, None) != interval.record.window.digest:
            raise InputError(
                f"{path} is not what this run was tracked on: time {interval.time} differs"
            )
    return network

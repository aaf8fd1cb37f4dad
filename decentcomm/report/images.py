"""The plots as image files."""

from functools import partial
from pathlib import Path

from scipy.sparse import csr_array

from decentcomm.data.dynamic import DynamicNetwork
from decentcomm.report import plots
from decentcomm.report.edges import snapshot_of
from decentcomm.runs.folder import write_atomically
from decentcomm.runs.run import Run


def write_images(run: Run, source: DynamicNetwork | str, folder: Path) -> None:
    """One PNG file for each plot, named after its function."""
    edges = csr_array((0, 0)) if isinstance(source, str) else snapshot_of(source, len(run) - 1)
    for name in plots.__all__:
        figure = getattr(plots, name)(run, **({"snapshot": edges} if name == "network" else {}))
        write_atomically(folder / f"{name}.png", partial(figure.savefig, format="png", dpi=200))

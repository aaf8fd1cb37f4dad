"""Writes what a `Tracker` has found: as a run folder, or as a report."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from decentcomm.api.stream import MOST_KEPT_EDGES, Stream
from decentcomm.data.network import DynamicNetwork
from decentcomm.data.snapshots.in_memory import InMemoryNetwork
from decentcomm.errors import InputError
from decentcomm.report.drawn_edges import find_input
from decentcomm.report.page import build_page
from decentcomm.store.atomic import write_atomically
from decentcomm.store.lock import lock_folder
from decentcomm.store.parts import encode
from decentcomm.store.run_folder import OWN_INPUT, RunFolder
from decentcomm.store.splitting import write_split

logger = logging.getLogger(__name__)

_NO_EDGES = f"a tracker keeps no more than {MOST_KEPT_EDGES:,} edges"


def save_run(stream: Stream, path: Path) -> None:
    """Edges that came from no file go into the folder too, as a split input."""
    run, agents, folder = stream.run, stream.topology.size, RunFolder(path)
    settings = run.settings
    if isinstance(solver := settings.algorithm, type):
        settings = replace(settings, algorithm=f"{solver.__module__}:{solver.__name__}")
    network = None if stream.input else _kept_network(stream)
    source = OWN_INPUT if network else stream.input
    windows = network.windows if network else [record.window for record in stream.records]
    dropped = stream.crew.intake.intervals - len(run)
    _require_vacant(path)
    with lock_folder(path):
        _require_vacant(path)  # another process may have come first
        if network:
            owners = np.zeros(len(run.nodes), np.int32)
            write_split(network, owners, 1, settings, path / OWN_INPUT)
        manifest = replace(run.manifest, settings=settings, input=source, dropped=dropped)
        folder.write_manifest(manifest, run.nodes, run.targets)
        for index, (window, record) in enumerate(zip(windows, stream.records, strict=True)):
            for rank, outcome in enumerate(record.outcomes):
                folder.write_part(index, rank, agents, encode(outcome, window, agents))
    if source is None:
        logger.warning("%s has the results but not the edges, since %s", path, _NO_EDGES)


def write_report(stream: Stream, path: Path) -> None:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{path}: a report is one page; end the name with .html")
    source = _kept_network(stream) or (find_input(stream.run) if stream.input else _NO_EDGES)
    page = build_page(stream.run, source).encode()
    write_atomically(path, lambda file: file.write(page))


def _require_vacant(path: Path) -> None:
    if path.exists() and (not path.is_dir() or {p.name for p in path.iterdir()} - {".lock"}):
        raise InputError(f"{path} already exists and is not an empty folder; save to another")


def _kept_network(stream: Stream) -> DynamicNetwork | None:
    if (snapshots := stream.snapshots()) is None:
        return None
    run = stream.run
    network = InMemoryNetwork(snapshots, run.nodes, run.targets if run.settings.bipartite else None)
    # Set afterwards, since a tracker's times may repeat if they are text.
    timed = zip(network.windows, stream.records, strict=True)
    network.windows = [replace(window, time=record.window.time) for window, record in timed]
    return network

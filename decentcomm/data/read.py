"""Reads the user's files as a network."""

import logging
from pathlib import Path

from decentcomm.data.formats.detect import open_file
from decentcomm.data.formats.folder import open_folder
from decentcomm.data.rows.directions import with_directions
from decentcomm.data.rows.scan import scan
from decentcomm.data.rows.table import Caution, Table
from decentcomm.data.snapshots.stored import StoredNetwork
from decentcomm.data.team import Team
from decentcomm.errors import InputError
from decentcomm.settings import Settings

logger = logging.getLogger(__name__)


def read_files(path: Path, settings: Settings, team: Team) -> StoredNetwork:
    """An edge table, a matrix, or a folder of either."""
    table = open_table(path, settings)
    settings = settings.believing(table.declared)
    edges = scan(table, settings, team)
    if not edges.rows:
        raise InputError(f"{path}: holds no edges")
    try:
        network = StoredNetwork(edges, settings)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    network.declared = table.declared
    return network


def open_table(path: Path, settings: Settings) -> Table:
    table = open_folder(path, settings) if path.is_dir() else open_file(path, settings)
    table = with_directions(table)
    log_guesses(path, table, settings)
    if settings.window is not None and "time" not in table.roles:
        raise InputError(f"{path}: --window needs a time column; name it with --time")
    return table


def log_guesses(path: Path, table: Table, settings: Settings) -> None:
    """Logs one line on how the table is read, and a warning for each doubt."""
    understood = [guess for guess in table.guesses if not isinstance(guess, Caution)]
    if table.declared and settings.heeds_declarations:
        understood.append(f"{min(table.declared)}, as the file declares (see --directed)")
    if understood:
        logger.info("%s: %s", path, "; ".join(understood))
    for guess in table.guesses:
        if isinstance(guess, Caution):
            logger.warning("%s: %s", path, guess)

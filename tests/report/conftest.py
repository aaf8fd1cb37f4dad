import shutil
from pathlib import Path

import pytest

from tests.report.pages import report, track, write_blocks, write_suspects
from tests.report.planted import PlantedInput, PlantedRun, write_report


def reported(factory, *options, **shape):
    folder = track(write_blocks(factory.mktemp("report") / "edges.csv", **shape), *options)
    report(folder)
    return folder


@pytest.fixture(scope="session")
def blocks(tmp_path_factory):
    return reported(tmp_path_factory, "--topology", "path:3")


@pytest.fixture(scope="session")
def single(tmp_path_factory):
    """One agent, one interval, no anomaly."""
    return reported(tmp_path_factory, intervals=1)


@pytest.fixture(scope="session")
def bipartite(tmp_path_factory):
    return reported(tmp_path_factory, "--bipartite", "--topology", "path:2")


@pytest.fixture(scope="session")
def unconverged(tmp_path_factory):
    """ADMM, cut short, so that there is a consensus error."""
    edges = write_blocks(tmp_path_factory.mktemp("report") / "edges.csv", intervals=2)
    report(run := track(edges, "--topology", "ring:4", "--max-rounds", "2", algorithm="admm"))
    return run


@pytest.fixture(scope="session")
def edge_model(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    edges = write_blocks(folder / "edges.csv", intervals=3)
    edges.write_text(edges.read_text("utf-8") + "3,b1,c2,40\n", "utf-8")
    report(run := track(edges, "--model", "edges"))
    return run


def with_suspects(factory, *options):
    edges = write_suspects(factory.mktemp("report") / "edges.csv")
    report(run := track(edges, *options, communities="auto"))
    return run


@pytest.fixture(scope="session")
def suspects(tmp_path_factory):
    return with_suspects(tmp_path_factory)


@pytest.fixture(scope="session")
def flooded_target(tmp_path_factory):
    return with_suspects(tmp_path_factory, "--bipartite")


@pytest.fixture(scope="session")
def first_release(tmp_path_factory):
    kept = Path(__file__).parents[1] / "store/kept/0.1.0/run"
    report(run := shutil.copytree(kept, tmp_path_factory.mktemp("report") / "run"))
    return run


@pytest.fixture(scope="session")
def crowd():
    """Far more nodes and communities than any drawing holds."""
    return PlantedRun(20_000, 400, 10, events=12, flagged=0.01)


@pytest.fixture(scope="session")
def crowded(crowd, tmp_path_factory):
    return write_report(crowd, tmp_path_factory.mktemp("report"), PlantedInput(crowd))


@pytest.fixture(scope="session")
def long(tmp_path_factory):
    run = PlantedRun(100, 5, 450, events=0.05, moving=0.01)
    return write_report(run, tmp_path_factory.mktemp("report"))

import sys
from pathlib import Path

import numpy as np
import pytest

import decentcomm
from tests.docs.examples import DATA, PAGES, blocks_of, prepare, run

TUTORIAL = "docs/tutorial.md"
QUICK = {
    page: blocks
    for page in PAGES
    if (blocks := [block for block in blocks_of(page) if block.is_runnable and not block.is_slow])
}


@pytest.fixture
def run_page(tmp_path, monkeypatch):
    def run_page(page):
        prepare(tmp_path, QUICK[page])
        return run(QUICK[page], seconds=150)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    # Starting a sweep's workers takes longer than its runs. tests/experiments has them started.
    monkeypatch.setattr("decentcomm.cli.sweep.usable_cores", lambda: 1)
    yield run_page
    for solver in tmp_path.glob("*.py"):
        sys.modules.pop(solver.stem, None)


def test_examples_of_each_kind_are_found():
    assert {block.language for block in QUICK["README.md"]} == {"sh", "python"}
    assert any(block.text.startswith("mpirun") for block in QUICK["docs/python.md"])


@pytest.mark.parametrize("page", [page for page in QUICK if page != TUTORIAL])
def test_a_pages_examples_run(page, run_page):
    run_page(page)


@pytest.mark.skipif(not (DATA / "high-school-2013").is_dir(), reason="needs SocioPatterns' file")
def test_the_tutorial_finds_what_it_says(run_page, capfd, caplog):
    run = run_page(TUTORIAL)["run"]
    printed = "".join(capfd.readouterr()) + caplog.text
    _sample_row, *outputs = (b.text for b in blocks_of(TUTORIAL) if b.language == "text")
    assert [line for line in "".join(outputs).splitlines() if line not in printed] == []
    assert "9 communities and 4 anomalous nodes" in Path("school/report.html").read_text()
    assert [int(each.anomaly.sum()) for each in run] == [0, 4, 0, 0, 0]
    for alone, shared in zip(run, decentcomm.load("shared"), strict=True):
        assert np.array_equal(alone.community, shared.community)
        assert np.array_equal(alone.anomaly, shared.anomaly)

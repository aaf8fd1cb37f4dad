"""Runs the examples that are marked as slow, which measure every figure of the manual.

DECENTCOMM_DATA=FOLDER python -m pytest -s tests/docs/slow_examples.py -k anomalies
"""

import re
import subprocess
import sys

import pytest

from tests.docs.examples import PAGES, ROOT, blocks_of, prepare, prose_of, run

HOUR = 3600
SLOW = [block for page in PAGES for block in blocks_of(page) if block.is_slow]
INSTALLS = [each for page in PAGES for each in re.findall(r"`(pip install [^`]+)`", prose_of(page))]


@pytest.mark.timeout(2 * HOUR)
@pytest.mark.parametrize("block", SLOW, ids=str)
def test_a_slow_example_runs(block, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prepare(tmp_path, [block])
    run([block], seconds=HOUR)


@pytest.mark.timeout(HOUR)
@pytest.mark.parametrize("command", INSTALLS)
def test_an_install_into_a_new_environment_runs_the_demo(command, tmp_path):
    script = f"""
        git clone --quiet '{ROOT}' clone
        '{sys.executable}' -m venv venv
        source venv/bin/activate
        (cd clone && {command})
        decentcomm demo --out ranks
        decentcomm demo --simulate --out simulated
    """
    subprocess.run(["bash", "-ec", script], cwd=tmp_path, check=True)
    assert all((tmp_path / out / "report.html").exists() for out in ("ranks", "simulated"))

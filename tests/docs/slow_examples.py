"""Runs the examples that are marked as slow, which measure every figure of the manual.

DECENTCOMM_DATA=FOLDER python -m pytest -s tests/docs/slow_examples.py -k anomalies
"""

import pytest

from tests.docs.examples import PAGES, blocks_of, prepare, run

HOUR = 3600
SLOW = [block for page in PAGES for block in blocks_of(page) if block.is_slow]


@pytest.mark.timeout(2 * HOUR)
@pytest.mark.parametrize("block", SLOW, ids=str)
def test_a_slow_example_runs(block, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prepare(tmp_path, [block])
    run([block], seconds=HOUR)

"""With `--survive`, 100 runs each lose a random rank at a random moment, and must all finish."""

import json
import os
import random
import time

import pytest

import decentcomm
from decentcomm.jobs.launch.job import has_ulfm
from tests.jobs.tracking import (
    DECENTCOMM,
    communities,
    rank_process,
    start,
    track,
    track_words,
    wait_for,
    write_network,
)

RUNS, INTERVALS, AGENTS = int(os.environ.get("RUNS", "100")), 6, 5


def kill_one(job, out, seed):
    """Even seeds aim at the victim's own write. Returns the victim, and whether that was hit."""
    chance = random.Random(seed)
    victim, index = seed // 2 % AGENTS, chance.randrange(INTERVALS - 2)
    wait_for(out, ".lock", job, pause=0.001)
    process, own = rank_process(job, victim), f"agent-{victim:04d}-*"
    if index:
        wait_for(out, f"*/interval-{index - 1:06d}.npz", job, pause=0.001)
    if seed % 2:
        time.sleep(chance.uniform(0, 0.1))
    else:
        ends = f"{own}/.*.partial", f"*/interval-{INTERVALS - 2:06d}.npz"
        while not any(any(out.glob(pattern)) for pattern in ends):
            pass
    process.kill()
    process.wait(10)
    return victim, any(out.glob(f"{own}/.*.partial"))


@pytest.mark.timeout(6000)
def test_every_run_outlives_a_killed_rank(tmp_path):
    edges = write_network(tmp_path / "edges.csv", INTERVALS)
    assert track(edges, tmp_path / "whole") == 0
    wanted, mid_write = communities(tmp_path / "whole"), 0
    for seed in range(RUNS):
        out = tmp_path / str(seed)
        words = track_words(edges, out, "--topology", f"ring:{AGENTS}", "--survive")
        with start(*DECENTCOMM, *words) as job:
            victim, was_writing = kill_one(job, out, seed)
            said = job.communicate(timeout=120)[0]
        mid_write += was_writing
        assert job.returncode == 0, (seed, said)
        assert ("was killed by" in said) != has_ulfm(), said  # only a launcher's restart says so
        assert json.loads((out / "run.json").read_text())["topologies"][-1]["lost"] == [victim]
        assert decentcomm.load(out)[-1].metrics["agents"] == AGENTS - 1
        assert communities(out) == wanted, seed
        assert not list(out.rglob("*.partial")), seed
    print(f"\n{RUNS} runs survived; in {mid_write} the rank was killed during a write")
    assert mid_write >= RUNS * 0.1

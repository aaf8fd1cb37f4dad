"""How soon `--follow` has an interval's results, and its memory over a long stream.

python -m tests.benchmarks.following
"""

import signal
import subprocess
import time

import numpy as np
import psutil

from decentcomm.data.synthetic.networks import block_model
from tests.benchmarks.processes import decentcomm, measure, print_table, run_parts
from tests.jobs.tracking import wait_for

HEADER = "time,source,target\n"


def stream(intervals):
    """100 nodes in 4 communities, with 600 edges in each interval."""
    for when, snapshot in enumerate(block_model(100, 4, 600, intervals=intervals).snapshots):
        yield "".join(f"{when},{i},{j}\n" for i, j in zip(*snapshot.nonzero(), strict=True))


def follow(folder, *options):
    (edges := folder / "edges.csv").write_text(HEADER)
    words = decentcomm("track", edges, "--follow", "--out", folder / "run", *options)
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    return edges, psutil.Popen(list(map(str, words)), **quiet)


def delay(folder, _data):
    """From the first row of the next interval until `export` has ended with this one."""
    rows = []
    for agents in (1, 4):
        (here := folder / str(agents)).mkdir()
        (edges, job), seconds = follow(here, "--topology", f"complete:{agents}"), []
        with job, edges.open("a") as file:
            for when, text in enumerate(stream(12)):
                print(text, end="", file=file, flush=True)
                started = time.perf_counter()
                for rank in range(agents if when else 0):
                    wait_for(here / "run", f"agent-000{rank}*/interval-{when - 1:06d}.npz", job)
                if when:
                    stored = time.perf_counter() - started
                    table = measure(decentcomm("export", here / "run", "metrics")).output
                    assert len(table.splitlines()) == 1 + when
                    seconds.append((stored, time.perf_counter() - started))
            job.send_signal(signal.SIGTERM)
        # The first interval also waits for the processes to start.
        figures = seconds[0][1], *np.max(seconds[1:], axis=0)
        rows.append((agents, *(f"{each:.2f}" for each in figures)))
    print_table(["agents", "first exported, s", "later: stored, at most", "exported"], rows)


def memory(folder, _data):
    (edges, job), rows = follow(folder), []
    with job, edges.open("a") as file:
        for when, text in enumerate(stream(2002)):
            print(text, end="", file=file, flush=True)
            if when % 20 == 1:
                wait_for(folder / "run", f"*/interval-{when - 1:06d}.npz", job)
            if when in (101, 501, 1001, 2001):
                rows.append((when - 1, f"{job.memory_info().rss / 1e6:.1f}"))
        job.send_signal(signal.SIGTERM)
    print_table(["intervals", "resident MB"], rows)


if __name__ == "__main__":
    run_parts(__doc__, [delay, memory])

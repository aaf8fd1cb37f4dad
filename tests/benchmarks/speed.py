"""Speed and memory, with scikit-learn in the same run. Use an otherwise idle machine.

python -m tests.benchmarks.speed [PART ...] [--data DATA_DIR]
"""

import re
import sys
import time
import warnings
from statistics import median

import numpy as np
from threadpoolctl import threadpool_limits

import decentcomm as package
from decentcomm.agent.agent import Agent
from decentcomm.comm.simulator import simulate
from decentcomm.data.synthetic.networks import block_model
from decentcomm.data.synthetic.writing import write_edges
from decentcomm.jobs.driving.driver import ALONE
from decentcomm.jobs.launch.job import mpirun_command
from decentcomm.settings import Settings
from tests.benchmarks.processes import decentcomm, measure, print_table, run_parts
from tests.planted import nmi

C = 16
# The peer's objective: no transform, no weights, no O, next to no ridge, and all slots.
PLAIN_NMF = ["--transform", "raw", "--weighting", "none", "--lambda", "1e-6", "--mu", "inf"]
PLAIN_NMF += ["--forgetting", "0.97", "--slots", str(C)]


def relative_loss(S, W, V):
    squares = S.data @ S.data
    return (squares - 2 * np.sum(S @ V * W) + np.sum((W.T @ W) * (V.T @ V))) / squares


def scores(planted, factors):
    """The mean relative loss over the intervals, and the NMI of W's largest entries in the last."""
    S, s, losses = 0 * planted.snapshots[0], 0, []
    for A, (W, V) in zip(planted.snapshots, factors, strict=True):
        S, s = A + 0.97 * S, 1 + 0.97 * s
        losses.append(relative_loss(S / s, W, V))
    return f"{np.mean(losses):.7f}", f"{nmi(planted.labels[-1], W.argmax(axis=1)):.3f}"


def factors_of(folder):
    run = package.load(folder)
    order = np.argsort(np.array(run.nodes, int))
    return [((each.U + each.O)[order], each.V[order]) for each in run]


def whole_process(folder, _data):
    planted = block_model(200_000, C, 4_000_000, 400_000, intervals=10, moving=0.01)
    write_edges(planted, edges := folder / "speed.csv")
    rows, peer_seconds = [], None
    for tol in (1e-4, 1e-2):
        out = folder / "peer.npz"
        used = measure([sys.executable, "-m", "tests.benchmarks.peer_nmf", edges, C, out, tol])
        peer_seconds, saved, times = peer_seconds or used.seconds, np.load(out), range(1, 11)
        fit = scores(planted, [(saved[f"W{t}"], saved[f"V{t}"]) for t in times])
        sweeps = sum(int(saved[f"sweeps{t}"]) for t in times)
        rows.append((f"scikit-learn, tol {tol:g}", used, sweeps, fit))
    for name, options in {
        "tree, the peer's objective": ["--algorithm", "tree", *PLAIN_NMF],
        "admm, the peer's objective": PLAIN_NMF,
        "tree, defaults": ["--algorithm", "tree"],
        "tree, defaults, float64": ["--algorithm", "tree", "--precision", "float64"],
        "admm, defaults": [],
    }.items():
        out = folder / re.sub(r"\W+", "-", name)
        used = measure(
            decentcomm("track", edges, "--communities", C, "--out", out, *options, ranks=2)
        )
        rounds = sum(each.metrics["rounds"] for each in package.load(out))
        rows.append((name, used, rounds, scores(planted, factors_of(out))))
    print_table(
        ["whole process", "seconds", "speed-up", "peak GB", "rounds", "relative loss", "NMI"],
        [
            (
                name,
                f"{u.seconds:.1f}",
                f"{peer_seconds / u.seconds:.1f}",
                f"{u.peak_gb:.2f}",
                n,
                *fit,
            )
            for name, u, n, fit in rows
        ],
    )


def sweep_seconds(snapshots, **options):
    """The median time from one round of a lone agent to the next, in the second interval."""
    stamps = []
    settings = Settings(communities=C, algorithm="tree", max_rounds=6, slots=C, **options)

    async def agent(links):
        tracker = Agent(links, settings, lambda *_: stamps.append(time.perf_counter()))
        for A in snapshots:
            stamps.clear()
            await tracker.step(A, np.arange(A.shape[0]))

    with threadpool_limits(1):
        simulate(ALONE, agent)
    return median(np.diff(stamps))


def one_sweep(_folder, _data):
    from sklearn.decomposition import NMF

    warnings.simplefilter("ignore")
    A, rows = block_model(200_000, C, 4_000_000, intervals=1).snapshots[0], []
    for dtype in (np.float64, np.float32):
        X, seconds = A.astype(dtype), []
        with threadpool_limits(1):
            first = NMF(C, init="random", max_iter=10, random_state=0)
            W = first.fit_transform(X)
            for sweeps in (1, 11):
                start = time.perf_counter()
                NMF(C, init="custom", max_iter=sweeps, tol=0).fit(
                    X, W=W.copy(), H=first.components_.copy()
                )
                seconds.append(time.perf_counter() - start)
        peer, ours = (
            (seconds[1] - seconds[0]) / 10,
            sweep_seconds([A, A / 10], precision=dtype.__name__, forgetting=0.5),
        )
        rows.append((dtype.__name__, f"{peer:.3f}", f"{ours:.3f}", f"{peer / ours:.1f}"))
    print_table(["one sweep, one core", "scikit-learn (s)", "decentcomm (s)", "speed-up"], rows)


def two_ranks(folder, _data):
    """The best of three runs each, taken in turns."""
    planted = block_model(100_000, C, 10_000_000, 1_000_000, intervals=10, moving=0.01)
    write_edges(planted, edges := folder / "dense.parquet")
    for ranks in (1, 2):
        measure(decentcomm("split", edges, "--agents", ranks, "--out", folder / str(ranks)))
    ways = {"1 rank, 1 thread": (1, 1), "1 rank, 2 threads": (1, None), "2 ranks": (2, 1)}
    seconds = {name: [] for name in ways}
    for trial in range(3):
        for name, (ranks, threads) in ways.items():
            options = "--communities", C, "--algorithm", "tree", "--out", folder / f"{name}{trial}"
            command = decentcomm("track", folder / str(ranks), *options, ranks=ranks)
            seconds[name].append(measure(command, threads).seconds)
    alone = min(seconds["1 rank, 1 thread"])
    print_table(
        ["tree, mean degree 100", "seconds", "slowest run", "speed-up"],
        [
            (n, f"{min(s):.1f}", f"{max(s):.1f}", f"{alone / min(s):.2f}")
            for n, s in seconds.items()
        ],
    )


def exchange(_folder, _data):
    print(measure([*mpirun_command(2), sys.executable, "-m", "tests.benchmarks.exchange"]).output)


def million_nodes(folder, _data):
    rows = []
    for nodes in (100_000, 1_000_000):
        planted = block_model(nodes, C, 20 * nodes, 2 * nodes, intervals=2)
        write_edges(planted, edges := folder / f"{nodes}.parquet")
        row = [f"{nodes:,}", f"{sweep_seconds(planted.snapshots):.3f}"]
        for algorithm in ("tree", "admm"):
            options = (
                "--communities",
                C,
                "--algorithm",
                algorithm,
                "--out",
                folder / f"{nodes}{algorithm}",
            )
            used = measure(decentcomm("track", edges, *options, ranks=2))
            row += [f"{used.seconds:.1f}", f"{used.peak_gb:.2f}"]
        rows.append(row)
    print_table(["nodes", "sweep (s)", "tree (s)", "tree (GB)", "admm (s)", "admm (GB)"], rows)


def long_stream(folder, _data):
    planted = block_model(5000, 5, 50_000, 5000, intervals=1000)
    write_edges(planted, edges := folder / "stream.parquet")
    options = "--communities", 5, "--algorithm", "tree", "--out", folder / "stream"
    memory = measure(decentcomm("track", edges, *options)).memory
    peaks = [f"{max(part) / 1e6:.0f}" for part in np.array_split(memory, 5)]
    print_table(["1,000 intervals, by fifth of the run", *"12345"], [("peak MB", *peaks)])


def commands(folder, data):
    cold = ["env", f"NUMBA_CACHE_DIR={folder / 'cache'}"]
    rows = [
        (name, measure([*cold, *decentcomm("demo", "--out", folder / name)]))
        for name in ("demo, compiling the kernels", "demo")
    ]
    if data:
        darpa = data / "darpa-1998" / "darpa_original.zip"
        columns = "--source", 1, "--target", 2, "--time", 3, "--window", "1h", "--skip-bad-rows"
        split = decentcomm("split", darpa, *columns, "--agents", 1, "--out", folder / "darpa")
        rows.append(("read and split darpa-1998", measure(split)))
    print_table(["command", "seconds"], [(name, f"{used.seconds:.1f}") for name, used in rows])


PARTS = [whole_process, one_sweep, two_ranks, exchange, million_nodes, long_stream, commands]


if __name__ == "__main__":
    run_parts(__doc__, PARTS)

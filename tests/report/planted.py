"""A run of any size whose results are planted, not tracked.

python -m tests.report.planted DIR writes the report of one with 200,000 nodes.
"""

import sys
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from scipy.sparse import csr_array

from decentcomm.anomalies.signs import KINDS, NAMES
from decentcomm.anomalies.signs.burst import BURST
from decentcomm.anomalies.signs.spammer import SPAMMER
from decentcomm.anomalies.signs.victim import VICTIM
from decentcomm.anomalies.verdicts import Verdicts
from decentcomm.comm.topology.graph import load_topology
from decentcomm.communities.events import Event
from decentcomm.report.page import build_page
from decentcomm.results.judged import Judged
from decentcomm.settings import Settings
from decentcomm.store.run_folder import Manifest, Stage

_AGENTS = 4


class PlantedRun(list):
    """Sizes are heavy-tailed. In each interval some nodes move, some are flagged, and some
    communities split, merge, fall silent or wake, or are born from new nodes.

    Its intervals have no dense U, O or V.
    """

    def __init__(self, nodes, communities, intervals, events=3, moving=0.02, flagged=0.002):
        self._random = random = np.random.default_rng(0)
        self.nodes = self.targets = [f"user-{n:08x}" for n in random.choice(2**32, nodes, False)]
        self.settings = Settings()
        stages = (Stage(0, load_topology(f"ring:{_AGENTS}")),)
        self.manifest = Manifest(self.settings, "planted", intervals, stages)
        self._seen, self._next_label, self._silent = nodes - nodes // 20, communities, set()
        self._newborn = max(1, (nodes - self._seen) // int(1 + intervals * events / 3))
        shares = random.permutation((np.arange(communities) + 3.0) ** -0.8)
        self._main = random.choice(communities, nodes, p=shares / shares.sum())
        self._main[self._seen :] = -1
        self._strength = random.lognormal(0, 0.4, nodes)
        for index in range(intervals):
            happened = self._change(events, moving) if index else []
            if index == intervals - 1:
                self._main[self._seen :], self._seen = self._main[: nodes - self._seen], nodes
            self.append(self._interval(index, happened, flagged))

    def _change(self, events, moving):
        random, main = self._random, self._main
        labels, sizes = np.unique(main[main >= 0], return_counts=True)
        # The first member of each community stays, so that none ends without an event.
        is_free = (main >= 0) & ~np.isin(main, list(self._silent))
        is_free[np.unique(main, return_index=True)[1]] = False
        movers = random.permutation(np.flatnonzero(is_free))[: int(moving * len(main))]
        main[movers] = random.permutation(main[movers])
        pairs = min(random.poisson(events), len(labels) // 2)
        chosen = random.choice(labels, (pairs, 2), False, p=np.sqrt(sizes) / np.sqrt(sizes).sum())
        return [event for pair in chosen.tolist() if (event := self._happen(*pair))]

    def _happen(self, label, other):
        main, new = self._main, self._next_label
        members = np.flatnonzero(main == label)
        kind = self._random.choice(["split", "merged", "born", "died"], p=[0.35, 0.35, 0.2, 0.1])
        if label in self._silent:
            self._silent.remove(label)
            return Event("born", label)
        if kind == "died":
            self._silent.add(label)
            return Event("died", label)
        if kind == "merged" and other not in self._silent:
            label, other = sorted((label, other), key=lambda each: np.count_nonzero(main == each))
            main[main == label] = other
            return Event("merged", label, other)
        self._next_label += 1
        if kind == "split" and len(members) > 5:
            main[members[1::3]] = new
            return Event("split", new, label)
        if kind == "born" and self._seen + self._newborn <= len(main):
            main[self._seen :][: self._newborn] = new
            self._seen += self._newborn
            return Event("born", new)
        return None

    def _interval(self, index, events, flagged):
        random, main, seen = self._random, self._main.copy(), self._seen
        labels, column, sizes = np.unique(main[:seen], return_inverse=True, return_counts=True)
        shape = (len(main), len(labels))
        memberships = csr_array((np.ones(seen), (np.arange(seen), column)), shape)
        U = csr_array((self._strength[:seen], (np.arange(seen), column)), shape)
        score = 0.8 * random.random(len(main)) ** 3 * (main >= 0)
        rows = np.flatnonzero(random.random(seen) < flagged)
        if index:
            rows = np.union1d(rows, np.flatnonzero(self[-1].anomaly)[::2])
        score[rows] = 1.05 + random.exponential(size=len(rows))
        judged = _judged(score, rows)
        is_change = index % 7 == 6
        by_strength = np.lexsort((-self._strength[:seen], column))
        core = [each[:5].tolist() for each in np.split(by_strength, np.cumsum(sizes)[:-1])]
        when = str(np.datetime64("2024-03-01") + index)
        metrics = {
            "time": when,
            "rounds": int(random.integers(20, 40)),
            "consensus_error": 1e-5 * (1 + random.random()),
            "converged": True,
            "bytes_sent": _AGENTS * 10**6,
            "anomalies": len(rows),
            "modularity": 0.6 + 0.05 * random.random(),
            "forgetting": 0.9 - 0.4 * random.random() ** 3,
            "change_score": 2.5 if is_change else 0.1,
            "changed": is_change,
            "change": f"{index}% of the active nodes changed community" if is_change else None,
        }
        agent = SimpleNamespace(
            rows=range(len(main) // _AGENTS), metrics=SimpleNamespace(bytes_sent=10**6)
        )
        return SimpleNamespace(
            time=when,
            nodes_seen=seen,
            labels=labels,
            community=main,
            memberships=memberships,
            sparse_U=U,
            sparse_O=csr_array(shape),
            score=score,
            anomaly=score > 1,
            reasons=judged.reasons(),
            judged=lambda: judged,
            metrics=metrics,
            communities={
                "community": labels,
                "size": sizes,
                "cohesion": random.beta(6, 3, len(labels)),
                "core": core,
            },
            events=lambda finder: events,
            flagged_edges=lambda: None,
            record=SimpleNamespace(outcomes=[agent] * _AGENTS),
        )


def _judged(score, rows):
    """Each node has its own kind, of three."""
    codes = np.array([BURST, VICTIM, SPAMMER])[rows % 3]
    evidence = np.column_stack([np.rint(20 * score[rows]), rows % 5 + 1, 0 * rows])
    signs = np.zeros((len(rows), len(NAMES)), np.float32)
    signs[range(len(rows)), [NAMES.index(KINDS[code]) for code in codes]] = score[rows]
    calm = np.flatnonzero(score <= 1)
    nobody = calm[:0]
    parts = [
        (calm, Verdicts(score[calm], nobody, nobody, nobody)),
        (rows, Verdicts(score[rows], np.arange(len(rows)), codes, evidence, signs=signs)),
    ]
    return Judged(parts, len(score), [])


class PlantedInput:
    """In each interval, a random edge for each node, and 40 more for each that is flagged."""

    def __init__(self, run):
        self.windows, self._snapshots = [], []
        random = np.random.default_rng(0)
        for interval in run:
            seen = interval.nodes_seen
            sources = np.r_[np.arange(seen), np.flatnonzero(interval.anomaly).repeat(40)]
            weights = random.geometric(0.5, len(sources)).astype(float)
            ends = sources, random.integers(seen, size=len(sources))
            self.windows.append(SimpleNamespace(nodes=seen))
            self._snapshots.append(csr_array((weights, ends), (seen, seen)))

    def snapshot(self, index, rows):
        return self._snapshots[index][rows]


def write_report(run, folder, source="the run has no input file"):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "report.html").write_text(build_page(run, source), "utf-8")
    return folder


if __name__ == "__main__":
    large = PlantedRun(200_000, 2000, 20, events=30, flagged=0.005)
    edges, start = PlantedInput(large), time.perf_counter()
    page = write_report(large, Path(sys.argv[1]), edges) / "report.html"
    print(f"{page}: {page.stat().st_size / 1e6:.1f} MB in {time.perf_counter() - start:.1f} s")

"""Small runs to report on, and ways to read a report."""

import base64
import csv
import gzip
import json
import re
import shutil
from contextlib import contextmanager

import numpy as np

from decentcomm.cli.main import main

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
HOSTILE = [
    "</script><img src=x onerror=alert(1)>",
    "<!--<script>",
    "$data ${script} $\\frac{$",
    "\"'&amp;\u202e",
]
SPAMMER = HOSTILE[0]


def write_blocks(path, intervals=6, start=1, step=1, names=HOSTILE):
    """Three cliques of 12, named a0 to c11 but for the first few.

    From the fourth interval on, the first node sends heavily to all, and b5 has gone over to c.
    """
    everyone = [f"{block}{number}" for block in "abc" for number in range(12)]
    everyone[: len(names)] = names
    random = np.random.default_rng(0)
    with path.open("w", newline="", encoding="utf-8") as file:
        rows = csv.writer(file)
        rows.writerow(["time", "source", "target", "weight"])
        for index in range(intervals):
            block = np.arange(36) // 12
            block[17] += index >= 3
            weights = (block[:, None] == block) * random.integers(2, 5, (36, 36))
            if index >= 3:
                weights[0] = 60
            np.fill_diagonal(weights, 0)
            rows.writerows(
                (start + step * index, everyone[i], everyone[j], weights[i, j])
                for i, j in np.argwhere(weights)
            )
    return path


RING = [HOSTILE[0], HOSTILE[3], "n42", "n62", "n82", "n102"]


def write_suspects(path):
    """Six groups of 20 that keep their ties.

    At time 6, RING forms, strangers flood n5, n25 spams and n45 is silent. At 8, two groups merge.
    """
    names = [f"n{number}" for number in range(120)]
    names[2], names[22] = RING[:2]
    steady = {(i, j) for i in range(120) for j in range(120) if i // 20 == j // 20 and (i + j) % 4}
    ring = [names.index(name) for name in RING]
    planted = {(i, j) for i in ring for j in ring}
    planted |= {(i, 5) for i in range(60, 100)} | {(25, j) for j in range(70, 120)}
    merged = {(i, j) for i in range(80, 120) for j in range(80, 120) if (i + j) % 4}
    pairs = {6: {(i, j) for i, j in steady if i != 45} | planted, 8: steady | merged}
    edges = [
        (time, names[i], names[j])
        for time in range(1, 9)
        for i, j in sorted(pairs.get(time, steady))
        if i != j
    ]
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([("time", "source", "target"), *edges])
    return path


def track(edges, *options, algorithm="tree", communities="3"):
    out = edges.parent / "run"
    words = ["--out", str(out), "--communities", communities, "--forgetting", "0.3", "--simulate"]
    assert main(["track", str(edges), *words, "--algorithm", algorithm, *options]) == 0
    return out


def report(folder, *options):
    assert main(["report", str(folder), *options]) == 0
    return (folder / "report.html").read_text(encoding="utf-8")


def data_of(page):
    packed = re.search(r'<script id="data"[^>]*>(.*?)</script>', page, re.DOTALL)[1]
    return json.loads(gzip.decompress(base64.b64decode(packed, validate=True)))


def records(columns):
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-gpu"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=quiet)

"""Finds the fenced examples of the README and the docs, and runs them.

A page's `sh` and `python` blocks run in order, in a folder that holds the input `edges.csv` and its
run folder `run`. A block's first line may say otherwise:

    # loss.toml         the block is that file
    # Slow ...          only tests/docs/slow_examples.py runs it
    # Needs a cluster   it is not run
"""

import os
import re
import shlex
import subprocess
import sys
import textwrap
from dataclasses import dataclass
from pathlib import Path

from decentcomm.cli.main import main
from decentcomm.data.synthetic.networks import block_model
from decentcomm.data.synthetic.writing import write_edges
from tests.experiments.trade import made_up_trade

ROOT = Path(__file__).parents[2]
PAGES = ["README.md", *sorted(f"docs/{page.name}" for page in ROOT.glob("docs/*.md"))]
DATA = Path(os.environ.get("DECENTCOMM_DATA", ROOT.parent / "shared" / "data")).resolve()

FENCED = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"# ([\w-]+\.\w+)\n")
# The tests themselves run under the first three, and tests/cli/test_check.py runs the demo.
RUN_ELSEWHERE = ("tests/run.sh", ".ci/run", "source .venv/bin/activate", "launch/local.sh  ")


@dataclass(frozen=True)
class Block:
    page: str
    line: int
    language: str
    text: str

    def __str__(self):
        return f"{self.page}:{self.line}"

    @property
    def is_slow(self):
        return self.text.startswith("# Slow")

    @property
    def is_runnable(self):
        is_code = self.language in ("sh", "python") or FILE_NAME.match(self.text)
        return is_code and not self.text.startswith("# Needs a cluster")


def text_of(page):
    return (ROOT / page).read_text(encoding="utf-8")


def prose_of(page):
    return FENCED.sub("", text_of(page))


def blocks_of(page):
    text = text_of(page)
    return [
        Block(page, text.count("\n", 0, found.start(2)) + 1, found[1], textwrap.dedent(found[2]))
        for found in FENCED.finditer(text)
    ]


def prepare(folder, blocks):
    """Gives the current folder what the blocks take for granted."""
    for name in ("launch", "tests", "topologies"):
        (folder / name).symlink_to(ROOT / name)
    text = "".join(block.text for block in blocks)
    for download in DATA.glob("high-school-2013/*"):
        if download.name in text:
            (folder / download.name).symlink_to(download)
    if "Dyadic_COW_4.0.csv" in text:
        made_up_trade(folder / "Dyadic_COW_4.0.csv")
    if "--out edges.csv" in text:  # the page that makes both
        return
    write_edges(block_model(100, 5, intervals=3), folder / "edges.csv")
    if re.search(r"\brun\b", text):
        assert main(["track", "edges.csv", "--out", "run"]) == 0


def run(blocks, seconds):
    """Returns the names that the Python blocks have made."""
    names = {"__name__": "__main__"}
    for block in blocks:
        if named := FILE_NAME.match(block.text):
            Path(named[1]).write_text(block.text, encoding="utf-8")
        elif block.language == "python":
            padded = "\n" * (block.line - 1) + block.text  # so a traceback gives the page's line
            exec(compile(padded, str(ROOT / block.page), "exec"), names)
        else:
            run_commands(block, seconds)
    return names


def run_commands(block, seconds):
    """Plain `decentcomm` commands run in this process, which saves a second for each."""
    if re.search(r"[$&|<>*]", block.text):
        in_a_shell(block.text, seconds)
        return
    for line in block.text.replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        if words[:1] == ["decentcomm"]:
            assert main(words[1:]) == 0, f"{block}: {line}"
        elif words and not line.startswith(RUN_ELSEWHERE):
            in_a_shell(line, seconds)


def in_a_shell(script, seconds):
    more = {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "DATA": str(DATA),
        "MPIEXEC_TIMEOUT": str(seconds),
    }
    shell = ["bash", "-euo", "pipefail", "-c", script]
    subprocess.run(shell, env=os.environ | more, check=True, timeout=seconds + 10)

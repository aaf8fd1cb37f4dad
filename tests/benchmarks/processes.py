"""Times whole processes, and watches their memory."""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from decentcomm.data.synthetic.networks import block_model
from decentcomm.data.synthetic.writing import write_edges
from decentcomm.jobs.launch.job import mpirun_command

THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


@dataclass(frozen=True)
class Usage:
    seconds: float
    memory: list[int]  # resident bytes of the process and its children, five times a second
    busiest: int  # the highest that any one of them has had
    output: str

    @property
    def peak_gb(self):
        return max(self.memory) / 1e9


def high_water(process):
    found = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{process.pid}/status").read_text())
    return int(found[1]) * 1024 if found else 0


def measure(command, threads=None):
    environment = {
        name: value for name, value in os.environ.items() if name not in THREAD_VARIABLES
    }
    environment |= dict.fromkeys(THREAD_VARIABLES, str(threads)) if threads else {}
    os.sync()  # so that this process does not pay for the files of the one before
    start, memory, family, busiest = time.perf_counter(), [], [], 0
    process = psutil.Popen(
        list(map(str, command)),
        env=environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    while True:
        with suppress(psutil.Error, OSError):
            if len(memory) < 10:  # looking for children costs time that the ranks need
                family = [process, *process.children(recursive=True)]
            memory.append(sum(each.memory_info().rss for each in family))
            busiest = max(busiest, *map(high_water, family))
        with suppress(subprocess.TimeoutExpired):
            output, _ = process.communicate(timeout=0.2)
            break
    if process.returncode:
        sys.exit(output)
    return Usage(time.perf_counter() - start, memory, busiest, output)


def decentcomm(*words, ranks=1):
    launcher = mpirun_command(ranks) if ranks > 1 else []
    return [*launcher, sys.executable, "-m", "decentcomm", *words]


def print_table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(map(str, row)), "|", flush=True)
    print()


def run_parts(description, functions):
    """Runs those that the command line names, each in a folder of its own."""
    parts = {part.__name__: part for part in functions}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--data", type=Path, help="the folder that holds the public data")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        write_edges(block_model(intervals=1), small := Path(folder) / "small.csv")
        for precision in (
            [],
            ["--precision", "float32"],
        ):  # compiles the kernels, outside the timings
            measure(decentcomm("track", small, "--out", f"{small}{len(precision)}", *precision))
    for name in arguments.parts or parts:
        with tempfile.TemporaryDirectory() as folder:
            parts[name](Path(folder), arguments.data)

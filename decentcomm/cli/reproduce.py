"""Run the experiments of Baingana and Giannakis' paper, and write each as plots and tables.

memberships  stacked memberships in the synthetic network
networks     that network at t = 10, 40 and 70, with and without O
algorithms   the relative error of Algorithms 1 to 4 against the batch solution
mu           that of Algorithm 1, for several mu_0
trade        world trade from 1949 to 2009; needs --trade
"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from decentcomm.errors import InputError
from decentcomm.jobs.launch.environment import require_one_process

EXAMPLE = "decentcomm reproduce --out paper --trade Dyadic_COW_4.0.csv"


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "experiments", nargs="*", metavar="EXPERIMENT", help="default: all that have their data"
    )
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="folder to write to")
    parser.add_argument(
        "--trade", type=Path, metavar="FILE", help="the Correlates of War file Dyadic_COW_4.0.csv"
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="of the network and the fits (default: 0)"
    )


def run(arguments: Namespace) -> int:
    require_one_process("the experiments simulate their agents")
    if arguments.seed < 0:
        raise InputError(f"--seed must be a whole number from 0 up, not {arguments.seed}")
    from decentcomm.experiments.paper.reproduce import reproduce
    from decentcomm.experiments.paper.study import Study

    out, study = arguments.out, Study(arguments.seed)
    for name, exhibit in reproduce(arguments.experiments, out, study, arguments.trade):
        files = [*(f"{s}.png" for s in exhibit.figures), *(f"{s}.csv" for s in exhibit.tables)]
        print(f"{name}: {', '.join(str(out / file) for file in files)}")
        print(*(f"  {line}" for line in exhibit.findings), sep="\n", flush=True)
    if not (arguments.experiments or arguments.trade):
        print("trade: left out, since it needs your copy of the data in --trade FILE")
    return 0

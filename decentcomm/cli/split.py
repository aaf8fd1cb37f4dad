"""Cut an input into one file per agent, so that each agent opens only its own rows."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from shlex import quote

from decentcomm.cli.arguments import add_settings, given_settings
from decentcomm.comm.topology.graph import load_topology
from decentcomm.errors import InputError
from decentcomm.jobs.intake.dealing import deal_rows
from decentcomm.jobs.warm_up import compile_kernels
from decentcomm.option_table import INPUT
from decentcomm.options import options_of
from decentcomm.settings import Settings
from decentcomm.store.inputs import read_network
from decentcomm.store.split import is_split
from decentcomm.store.splitting import check_vacant, write_split
from decentcomm.wording import counted

EXAMPLE = "decentcomm split edges.csv --window 1d --agents 8 --out parts"


def configure(parser: ArgumentParser) -> None:
    parser.usage = "%(prog)s INPUT --agents M --out DIR [options]"
    parser.add_argument("input", type=Path, metavar="INPUT", help="an edge table, or a folder")
    parser.add_argument("--agents", type=int, required=True, metavar="M", help="how many agents")
    parser.add_argument("--out", type=Path, required=True, metavar="DIR", help="a new folder")
    parser.add_argument(
        "--topology",
        metavar="T",
        help="the agents' graph, to put linked communities near each other",
    )
    add_settings(parser, ["partition", "seed", *options_of(Settings, INPUT)])


def run(arguments: Namespace) -> None:
    settings = given_settings(arguments)
    if is_split(arguments.input):
        raise InputError(f"{arguments.input}: is split already; split the original input")
    if not 1 <= arguments.agents <= 100_000:
        raise InputError("--agents must be from 1 to 100,000")
    topology = load_topology(arguments.topology) if arguments.topology else None
    if topology:
        topology.require_size(arguments.agents)
    check_vacant(arguments.out)
    network = read_network(arguments.input, settings)
    settings = settings.believing(network.declared)
    if settings.chosen_partition == "communities" and arguments.agents > 1:
        compile_kernels(settings, 0)
    owners = deal_rows(network, arguments.agents, settings, topology)
    write_split(network, owners, arguments.agents, settings, arguments.out)
    print(
        f"Split {counted(network.windows[-1].nodes, 'node')} over "
        f"{counted(len(network.windows), 'interval')} among {counted(arguments.agents, 'agent')}. "
        f"Next:\n  mpirun -n {arguments.agents} decentcomm track {quote(str(arguments.out))} "
        "--out run"
    )

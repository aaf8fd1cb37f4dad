import numpy as np
import pytest
from scipy.sparse import coo_array

from decentcomm.data.partition import assign_rows
from decentcomm.data.snapshots.in_memory import InMemoryNetwork
from decentcomm.errors import InputError


def growing_network():
    """Heavy-tailed rows, in three periods that each bring 1,000 nodes and silence the rest."""
    generator = np.random.default_rng(0)
    snapshots = []
    for first in (0, 1000, 2000):
        degrees = np.minimum(generator.pareto(1.5, 1000) * 5 + 1, 300).astype(int)
        rows = first + np.repeat(np.arange(1000), degrees)
        columns = generator.integers(first + 1000, size=len(rows))
        snapshots.append(coo_array((np.ones(len(rows)), (rows, columns)), (first + 1000,) * 2))
    return InMemoryNetwork(snapshots)


@pytest.mark.parametrize("agents", [2, 7, 16])
def test_balanced_shares_out_every_period(agents):
    network = growing_network()
    owners = assign_rows(network, agents)
    for period in np.split(np.arange(3000), 3):
        loads = np.bincount(owners[period], network.row_edges[period] + 1, agents)
        assert loads.max() < 1.05 * loads.mean()


def test_contiguous_and_random_blocks():
    network = InMemoryNetwork([np.eye(10)])
    assert assign_rows(network, 3, "contiguous").tolist() == [0, 0, 0, 0, 1, 1, 1, 2, 2, 2]
    one, same, other = (assign_rows(network, 3, "random", seed).tolist() for seed in (1, 1, 2))
    assert one == same != other
    assert np.bincount(one).tolist() == [4, 3, 3]


@pytest.mark.parametrize("method", ["balanced", "contiguous", "random"])
def test_more_agents_than_nodes(method):
    assert sorted(assign_rows(InMemoryNetwork([np.eye(3)]), 4, method)) == [0, 1, 2]


def test_wrong_requests():
    with pytest.raises(InputError, match="--partition"):
        assign_rows(InMemoryNetwork([np.eye(3)]), 2, "fair")
    with pytest.raises(InputError, match="at least one agent"):
        assign_rows(InMemoryNetwork([np.eye(3)]), 0)

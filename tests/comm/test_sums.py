import numpy as np
import pytest

from decentcomm.comm.keyed import Keyed
from decentcomm.comm.simulator import simulate
from decentcomm.comm.sums import largest, total, total_by_key, total_in_place, totals
from decentcomm.comm.topology.graph import load_topology
from tests.comm.agents import share

SPECS = ["path:1", "path:2", "path:7", "ring:10", "star:6", "grid:2x5", "complete:4", "expander:50"]


@pytest.mark.parametrize("spec", SPECS)
@pytest.mark.parametrize("dtype", [np.float64, np.float32, np.int64])
def test_all_agents_get_the_same_bits_of_the_right_answer(spec, dtype):
    topology = load_topology(spec)
    shares = np.array([share(rank, dtype=dtype) for rank in range(topology.size)])
    before = shares.copy()

    async def agent(links):
        return await total(links, shares[links.rank]), await largest(links, shares[links.rank])

    sums, maxima = zip(*simulate(topology, agent), strict=True)
    assert len({each.tobytes() for each in sums}) == 1
    assert sums[0].dtype == dtype
    tolerance = 1e-2 if dtype == np.float32 else 1e-10
    np.testing.assert_allclose(sums[0], shares.sum(axis=0, dtype=float), rtol=0, atol=tolerance)
    assert all(np.array_equal(each, shares.max(axis=0)) for each in maxima)
    np.testing.assert_array_equal(shares, before)


@pytest.mark.parametrize("order", "CF")
def test_total_in_place_overwrites_its_array(order):
    arrays = [np.array(share(rank), order=order) for rank in range(4)]
    expected = sum(arrays)
    simulate(load_topology("ring:4"), lambda links: total_in_place(links, arrays[links.rank]))
    np.testing.assert_allclose(arrays, [expected] * 4)


def test_totals_restores_shapes_and_crosses_each_tree_link_twice():
    log = []
    results = simulate(
        load_topology("complete:5"),
        lambda links: totals(links, links.rank, np.eye(2), True, []),
        lambda *message: log.append(message),
    )
    for ranks, matrix, count, nothing in results:
        assert (ranks, matrix.tolist(), count, nothing.shape) == (10, [[5, 0], [0, 5]], 5, (0,))
        assert type(ranks) is float
    assert len(log) == 2 * 4


@pytest.mark.parametrize("name", ["path:2", "star:4", "ring:7"])
def test_sparse_vectors_add_up_by_key(name):
    topology, rng = load_topology(name), np.random.default_rng(0)
    dense = rng.integers(-1, 2, (topology.size, 30)) * (np.arange(topology.size) != 1)[:, None]

    async def add(links):
        return await total_by_key(links, Keyed.of((np.arange(30), dense[links.rank])))

    wanted = dense.sum(axis=0)
    for keys, values in simulate(topology, add):
        assert (keys.tolist(), values.tolist()) == (
            np.flatnonzero(wanted).tolist(),
            wanted[wanted != 0].tolist(),
        )

import numpy as np
import pytest

from decentcomm.comm.topology.graph import load_topology
from decentcomm.data.partition import assign_rows
from decentcomm.data.synthetic.networks import block_model
from decentcomm.data.synthetic.writing import write_edges
from decentcomm.experiments.sweep.sources import rows_by_community
from decentcomm.experiments.sweep.trace import trace
from decentcomm.jobs.driving.driver import track_in_memory
from decentcomm.settings import Settings
from decentcomm.store.inputs import read_network

PLANTED = block_model(nodes=45, communities=3, intervals=2)


@pytest.fixture(scope="module")
def network(tmp_path_factory):
    path = tmp_path_factory.mktemp("blocks") / "edges.csv"
    write_edges(PLANTED, path)
    return read_network(path, Settings())


@pytest.mark.parametrize("options", [{}, {"link_loss": 0.3, "quantize_bits": 8}])
def test_a_trace_ends_where_the_unwatched_run_does(network, options):
    settings, topology = Settings(communities=3, tol=1e-6, **options), load_topology("path:3")
    traced = trace(network, settings, topology, None)
    for number, interval in enumerate(track_in_memory(network, settings, topology), 1):
        metrics, rounds = interval.metrics, [r for r in traced.rounds if r.interval == number]
        first, last = rounds[0], rounds[-1]
        assert traced.run[number - 1].metrics | {"seconds": 0} == metrics | {"seconds": 0}
        assert [each.round for each in rounds] == list(range(1, metrics["rounds"] + 1))
        assert last.consensus_error == pytest.approx(metrics["consensus_error"], rel=1e-4)
        assert last.cost == pytest.approx(metrics["objective"], rel=1e-5)
        assert last.batch_error < 1e-3 < first.batch_error
        assert last.consensus_error / 3 < last.primal_residual < 2 * last.consensus_error
        assert last.dual_residual < 1e-5 < rounds[1].dual_residual
        assert np.diff([each.messages for each in rounds]).min() >= 4  # one each way on two links
        assert 0 < first.bytes_sent < last.bytes_sent < metrics["bytes_sent"]
        assert bool(last.retries) == bool(options)


@pytest.mark.parametrize("options", [{"algorithm": "tree", "model": "edges"}, {"algorithm": "am"}])
def test_exact_sums_show_no_consensus_error(network, options):
    settings = Settings(communities=3, max_rounds=30, **options)
    rounds = trace(network, settings, load_topology("path:2"), assign_rows(network, 2)).rounds
    assert max(each.consensus_error for each in rounds) == 0
    assert rounds[-1].batch_error < 0.1


def test_dealing_by_community_gives_each_agent_one_planted_block(network):
    owners = rows_by_community(network, Settings(communities=3, link_loss=0.1, rho=5), 3)
    labels = PLANTED.labels[-1][[int(name) for name in network.nodes]]
    assert len(set(zip(owners, labels, strict=True))) == len(set(owners)) == 3

import numpy as np
import pytest
from scipy.sparse import csr_array

from decentcomm.data.snapshots.in_memory import InMemoryNetwork
from decentcomm.data.synthetic.networks import bipartite_blocks, block_model
from decentcomm.errors import InputError
from decentcomm.jobs.check import Limits, check_run
from tests.planted import edge_outlier_precision, nmi, track, with_edge_outliers


def assert_checked(run, snapshots):
    for _, found in check_run(run, InMemoryNetwork(snapshots)):
        assert not Limits.for_tolerance(1e-6).exceeded(found), found


@pytest.mark.parametrize("topology", [None, "ring:3"])
def test_planted_edge_outliers_are_found(topology):
    planted = block_model(200, 4, intervals=3)
    snapshots, outliers = with_edge_outliers(planted.snapshots)
    run = track(snapshots, topology, model="edges", tol=1e-6)
    assert edge_outlier_precision(run, outliers) >= 0.9
    assert nmi(planted.labels[-1], run[-1].community) > 0.97
    assert_checked(run, snapshots)


def test_bipartite_blocks_are_recovered_on_both_sides():
    planted = bipartite_blocks(intervals=2)
    run = track(planted.snapshots, "ring:3", bipartite=True, tol=1e-6)
    assert nmi(planted.labels[-1], run[-1].community) > 0.97
    assert nmi(planted.target_labels, run[-1].target_community) > 0.97
    assert run.table("nodes")["side"].value_counts().field("counts").to_pylist() == [600, 400]
    assert_checked(run, planted.snapshots)


@pytest.mark.parametrize("topology", [None, "ring:3"])
@pytest.mark.parametrize("paper", [False, True])
def test_the_tied_form_has_u_equal_to_v(topology, paper):
    planted = block_model(150, 3, intervals=2, tail=2)
    snapshots = [csr_array(each + each.T) for each in planted.snapshots]
    run = track(
        snapshots, topology, model="tied", undirected=True, communities=3, paper=paper, tol=1e-6
    )
    np.testing.assert_allclose(run[-1].U, run[-1].V, atol=1e-12)
    assert nmi(planted.labels[-1], run[-1].community) > 0.9
    assert_checked(run, snapshots)


def test_the_tied_form_needs_an_undirected_network():
    with pytest.raises(InputError, match="needs --undirected"):
        track([np.eye(3)], model="tied")

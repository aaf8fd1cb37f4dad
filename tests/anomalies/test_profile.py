import numpy as np
import pytest
from scipy.sparse import csr_array

from decentcomm.anomalies.profile import profile


@pytest.mark.parametrize("communities", [1, 2, 6])
def test_the_compiled_pass_agrees_with_dense_arithmetic(communities):
    rng = np.random.default_rng(0)
    dense = rng.exponential(size=(30, 40)) * (rng.random((30, 40)) < 0.3)
    dense[4] = 0
    V = rng.random((40, communities))
    V[:5] = 0
    found = profile(csr_array(2 * dense), csr_array(V), edge_weight=2.0)

    by_community = dense[:, 5:] @ np.eye(communities)[V[5:].argmax(axis=1)]
    assert found.far == pytest.approx(np.sort(by_community)[:, :-2].sum(axis=1))
    assert found.weight == pytest.approx(dense.sum(axis=1))
    assert found.squares == pytest.approx((dense**2).sum(axis=1))
    assert found.targets == pytest.approx(np.minimum(dense, 1).sum(axis=1))
    assert found.sources == pytest.approx(np.minimum(dense, 1).sum(axis=0))

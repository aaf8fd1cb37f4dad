"""What may cross a link, and that agents stay in step although none is like another."""

import numpy as np
import pytest

from decentcomm import Solver
from decentcomm.agent.agent import Agent
from decentcomm.comm.simulator import Simulator, simulate
from decentcomm.comm.topology.graph import load_topology
from decentcomm.data.synthetic.networks import bipartite_blocks, block_model
from decentcomm.settings import Settings

RNG = np.random.default_rng(0)
SNAPSHOTS = bipartite_blocks(60, 40, 3, intervals=2).snapshots
for snapshot in SNAPSHOTS:
    snapshot.data *= RNG.uniform(1, 2, snapshot.nnz)


def messages(blocks, **settings):
    """All that is sent, by link, when each agent holds these rows in this order."""
    sent = {}

    async def track(links):
        agent = Agent(links, Settings(communities=3, bipartite=True, max_rounds=20, **settings))
        rows = blocks[links.rank]
        for snapshot in SNAPSHOTS:
            await agent.step(snapshot[rows], np.sort(rows))

    def record(source, target, channel, array):
        sent.setdefault((source, target), []).append(np.array(array, float).ravel())

    simulate(load_topology(f"path:{len(blocks)}"), track, record)
    return {link: np.concatenate(arrays) for link, arrays in sent.items()}


def tells_rows_apart(**settings):
    """A sum over an agent's rows stays as it is when they are shuffled. A single row moves."""
    blocks = np.split(np.arange(60), 3)
    plain = messages(blocks, **settings)
    shuffled = messages([np.random.default_rng(1).permutation(rows) for rows in blocks], **settings)
    return not all(np.allclose(plain[link], shuffled[link], 1e-4, 1e-6) for link in plain)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"slots": 2},
        {"algorithm": "tree", "model": "edges"},
        {"rho": 30},
        {"algorithm": "am"},
        {"paper": True},
    ],
    ids=str,
)
def test_no_message_depends_on_which_row_is_which(settings, monkeypatch):
    eigh = np.linalg.eigh

    def signed_eigh(matrix):
        """An eigenvector's sign is arbitrary, and the last bit of a sum can flip it."""
        values, vectors = eigh(matrix)
        return values, vectors * np.sign(vectors[abs(vectors).argmax(axis=0), range(len(values))])

    monkeypatch.setattr(np.linalg, "eigh", signed_eigh)
    assert not tells_rows_apart(**settings)


@pytest.mark.parametrize("secret", [lambda X, W: W[0], lambda X, W: X[[0]].toarray().T])
def test_a_single_row_in_a_message_would_show(secret):
    class Leaky(Solver):
        async def rounds(self, problem, W, V):
            await self.exchange(dict.fromkeys(self.links.neighbours, V + secret(problem.X, W)))
            yield W, V

    assert tells_rows_apart(algorithm=Leaky)


def test_agents_with_the_same_rows_send_the_same_messages():
    """So no rank has a part of its own in a result. In a multilevel start, each has its targets."""
    sent = messages([np.arange(60)] * 2, start="spectral")
    np.testing.assert_array_equal(sent[0, 1], sent[1, 0])


@pytest.mark.parametrize("communities", ["auto", 3])
def test_agents_whose_eigensolvers_differ_stay_in_step(monkeypatch, communities):
    eigh, noise = np.linalg.eigh, np.random.default_rng(0)

    def rough_eigh(matrix):
        values, vectors = eigh(matrix)
        signs = noise.choice([-1, 1], len(values))
        return values * noise.normal(1, 0.02, len(values)), vectors * signs

    topology, A = load_topology("path:3"), block_model(90, 3, intervals=1).snapshots[0]
    simulator, settings = (
        Simulator(topology),
        Settings(communities=communities, algorithm="tree", start="spectral"),
    )
    steps = [
        Agent(links, settings).step(A[rows], rows)
        for links, rows in zip(simulator.links, np.split(np.arange(90), 3), strict=True)
    ]
    monkeypatch.setattr(np.linalg, "eigh", rough_eigh)
    outcomes = simulator.run(steps)
    assert [each.metrics.converged for each in outcomes] == [True] * 3
    assert len({(each.metrics.rounds, each.metrics.objective) for each in outcomes}) == 1


@pytest.mark.parametrize("copies", ["full", "needed"])
def test_an_outcome_covers_the_owned_targets_unless_all_held_are_asked_for(copies):
    async def track(links, all_held):
        agent = Agent(links, Settings(bipartite=True, copies=copies))
        rows = np.arange(links.rank, 60, 2)
        return await agent.step(SNAPSHOTS[0][rows], rows, all_held=all_held), agent.held

    topology = load_topology("path:2")
    owned = [each for each, _ in simulate(topology, lambda links: track(links, False))]
    assert sorted(np.concatenate([each.targets for each in owned])) == list(range(40))
    wholes = simulate(topology, lambda links: track(links, True))
    for own, (whole, held) in zip(owned, wholes, strict=True):
        assert len(held) > len(own.targets)
        assert np.array_equal(whole.targets, held)
        assert len(whole.target_verdicts.score) == len(whole.partition.of_targets) == len(held)
        places = np.flatnonzero(np.isin(held, own.targets))
        assert np.array_equal(whole.owned_V[places].toarray(), own.owned_V.toarray())

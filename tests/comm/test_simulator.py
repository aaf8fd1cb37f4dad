import numpy as np
import pytest

from decentcomm.comm.links import Traffic
from decentcomm.comm.simulator import Deadlock, simulate
from decentcomm.comm.topology.graph import Topology, load_topology
from tests.comm.agents import averager


def test_each_neighbour_gets_what_was_meant_for_it():
    async def agent(links):
        heard = []
        for shape, dtype in [((2, 3), np.float64), ((9, 4), np.int16), ((), np.uint8)]:
            outgoing = {
                peer: np.full(shape, 10 * links.rank + peer, dtype).T for peer in links.neighbours
            }
            replies = await links.exchange(outgoing)
            heard.append({peer: np.unique(reply).tolist() for peer, reply in replies.items()})
            assert all(reply.shape == shape[::-1] for reply in replies.values())
            assert all(reply.dtype == dtype for reply in replies.values())
        return heard, links.traffic

    heard, traffic = simulate(load_topology("path:3"), agent)[1]
    assert heard == [{0: [1], 2: [21]}] * 3
    assert traffic == Traffic(messages=6, bytes=2 * (48 + 72 + 1))


def test_rounds_reuse_their_buffers():
    async def agent(links):
        outgoing = dict.fromkeys(links.neighbours, np.ones(100))
        first, second = await links.exchange(outgoing), await links.exchange(outgoing)
        return all(first[peer] is second[peer] for peer in links.neighbours)

    assert all(simulate(load_topology("ring:3"), agent))


def test_every_message_follows_a_link_and_is_counted():
    topology = load_topology("grid:2x5")
    log = []
    results = simulate(topology, averager, lambda a, b, _, array: log.append((a, b, array.nbytes)))
    assert {(min(a, b), max(a, b)) for a, b, _ in log} == set(topology.edges)
    assert len(log) == sum(traffic.messages for *_, traffic in results)
    assert sum(size for *_, size in log) == sum(traffic.bytes for *_, traffic in results)


def test_a_lone_agent_has_no_traffic():
    [(*_, traffic)] = simulate(Topology(1, ()), averager)
    assert traffic == Traffic()


def test_sending_to_a_stranger_raises():
    async def agent(links):
        await links.exchange({2: np.ones(1)})

    with pytest.raises(ValueError, match=r"agent 0 has no link to \[2\]"):
        simulate(load_topology("path:3"), agent)


def test_mismatched_messages_raise():
    async def agent(links):
        await links.exchange({1 - links.rank: np.ones(1 + links.rank)})

    with pytest.raises(ValueError, match="expected"):
        simulate(load_topology("path:2"), agent)


def test_deadlock_is_reported():
    async def agent(links):
        await links.transfer({1 - links.rank: np.ones(1)}, {})
        await links.transfer({}, {1 - links.rank: np.ones(1)})

    with pytest.raises(Deadlock, match="agent 0 waits to send to 1"):
        simulate(load_topology("path:2"), agent)

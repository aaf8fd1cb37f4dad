from itertools import groupby, islice

import numpy as np
import pytest

from decentcomm.comm import mpi
from decentcomm.comm.faults.channels import spells
from decentcomm.comm.faults.emulation import with_faults
from decentcomm.comm.simulator import simulate
from decentcomm.comm.sums import total
from decentcomm.comm.topology.graph import load_topology
from decentcomm.errors import InputError, TrackingError
from decentcomm.settings import Settings

EVERYTHING = {
    "link_loss": 0.3,
    "loss_burst": 4,
    "link_delay": 2,
    "agent_sleep": 0.2,
    "sleep_rounds": 3,
    "quantize_bits": 6,
    "link_down": "0-1 at 1:5 for 7",
}


def chatter(rounds=40, seed=0, intervals=(1,), sums_every=5, **faults):
    """An agent that sends the round's number, and logs what arrives at either end."""

    async def agent(plain):
        links = with_faults(plain, Settings(seed=seed, **faults))
        for interval in intervals:
            links.begin_interval(interval)
            log = {"heard": [], "delivered": [], "sums": [], "traffic": links.traffic}
            for number in range(rounds):
                message = np.full((4, 2), float(number))
                replies = await links.exchange(dict.fromkeys(links.neighbours, message))
                log["heard"].append({peer: each[0, 0] for peer, each in replies.items()})
                log["delivered"].append({peer: a[0, 0] for peer, a in links.delivered.items()})
                if number % sums_every == sums_every - 1:
                    log["sums"].append((await total(links, np.array([links.rank + 1.0])))[0])
        return log

    return agent


def run(topology="ring:4", on_message=None, **options):
    return simulate(load_topology(topology), chatter(**options), on_message)


@pytest.mark.parametrize(("share", "length"), [(0.3, None), (0.3, 10), (0.8, 4)])
def test_spells_have_the_share_and_the_length_asked_for(share, length):
    steps = list(islice(spells(share, length, "seed"), 100_000))
    runs = [len(list(group)) for is_on, group in groupby(steps) if is_on]
    assert np.mean(steps) == pytest.approx(share, rel=0.05)
    assert np.mean(runs) == pytest.approx(length or 1 / (1 - share), rel=0.05)


def test_lost_messages_and_retries_are_counted():
    logs = run(rounds=500, link_loss=0.3)
    heard = sum(len(each) for log in logs for each in log["heard"])
    assert heard / (500 * 8) == pytest.approx(0.7, abs=0.03)
    retries, sum_messages = sum(log["traffic"].retries for log in logs), 100 * 6
    assert retries / sum_messages == pytest.approx(0.3 / 0.7, rel=0.2)
    assert sum(log["traffic"].messages for log in logs) == 500 * 8 + sum_messages + retries
    assert sum(log["traffic"].bytes for log in logs) == 500 * 8 * 64 + (sum_messages + retries) * 8


def test_late_messages_are_at_most_that_late_and_never_go_back_in_time():
    heard = [(now, each[1]) for now, each in enumerate(run(link_delay=3)[0]["heard"]) if 1 in each]
    assert {now - sent for now, sent in heard} == {0, 1, 2, 3}
    assert np.all(np.diff([sent for _, sent in heard]) > 0)


def test_a_sleeper_neither_sends_nor_hears():
    centre, *leaves = run("star:4", rounds=200, agent_sleep=0.3)
    for now, heard in enumerate(centre["heard"]):
        assert set(heard) == {rank for rank, log in enumerate(leaves, 1) if log["heard"][now]}
    assert np.mean([len(each) for each in centre["heard"]]) / 3 == pytest.approx(0.49, abs=0.08)


def test_quantised_bytes_are_those_that_cross():
    crossed = []
    logs = run(on_message=lambda *message: crossed.append(message[3].nbytes), quantize_bits=4)
    assert sum(crossed) == sum(log["traffic"].bytes for log in logs) == 40 * 8 * 12 + 8 * 6 * 8


def test_under_all_faults_both_ends_agree_on_what_arrived_and_sums_are_exact():
    logs = run(rounds=100, **EVERYTHING)
    assert any(logs[0]["heard"])
    for rank, log in enumerate(logs):
        assert log["sums"] == [10.0] * 20
        for now, heard in enumerate(log["heard"]):
            sent = {peer: other["delivered"][now].get(rank) for peer, other in enumerate(logs)}
            assert heard == {peer: value for peer, value in sent.items() if value is not None}


def test_faults_depend_on_the_seed_and_the_interval_but_not_on_the_past():
    def heard(**options):
        return [log["heard"] for log in run(**EVERYTHING, **options)]

    assert heard(intervals=(2,)) == heard(intervals=(1, 2))
    assert heard(intervals=(2,)) != heard(intervals=(3,))
    assert heard(seed=1) != heard(seed=2)


def test_sums_go_around_a_link_that_is_down_for_good():
    for low, high in load_topology("ring:4").edges:
        used = set()
        logs = run(
            on_message=lambda a, b, *_, used=used: used.add(frozenset((a, b))),
            link_down=f"{high}-{low}",
        )
        assert logs[0]["sums"] == [10.0] * 8
        assert len(used) == 3
        assert {low, high} not in used


def test_a_sum_waits_for_a_cut_to_heal():
    logs = run("path:4", link_down="1-2 at 1:3 for 50")
    assert [2 in heard for heard in logs[1]["heard"][:7]] == [True] * 3 + [False] * 2 + [True] * 2
    assert [log["traffic"].retries for log in logs] == [0, 48, 48, 0]


@pytest.mark.parametrize("outage", ["1-2,0-3 at 2:3", "0-3; 1-2 at 2 for 20000"])
def test_a_lasting_cut_names_the_links_and_the_parts(outage):
    with pytest.raises(TrackingError, match=r"interval 2.* 0-3,1-2 .*\{0, 1\} and \{2, 3\}"):
        run(intervals=(1, 2), link_down=outage)


def test_a_sum_gives_up_on_a_hopeless_link():
    with pytest.raises(TrackingError, match=r"did not cross the link \d-\d in 3 retries"):
        run(link_loss=0.9, link_patience=3)


def test_outages_have_one_spelling():
    spelled = Settings(link_down=" 3 - 2, 0-1 AT 4 for 9;5-6")
    assert spelled.link_down == "0-1,2-3 at 4:0 for 9; 5-6 at 1:0"
    assert Settings(link_down=spelled.link_down) == spelled


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"link_loss": 1}, "--link-loss must be"),
        ({"link_loss": float("nan")}, "--link-loss must be"),
        ({"loss_burst": 5}, "needs --link-loss"),
        ({"link_loss": 0.8, "loss_burst": 2}, "from 4 to"),
        ({"sleep_rounds": 5}, "needs --agent-sleep"),
        ({"link_patience": 5}, "needs --link-loss"),
        ({"quantize_bits": 1}, "from 2 to 32"),
        ({"link_down": "1-2 at 0"}, "counted from 1"),
        ({"link_down": "1-2 3-4"}, "must be LINKS"),
        ({"algorithm": "tree", "quantize_bits": 8}, "only exact sums"),
        ({"algorithm": "sgd", "link_delay": 1}, "only exact sums"),
        ({"algorithm": "tree", "link_down": "1-2 at 1:5"}, "only exact sums"),
    ],
)
def test_options_that_are_wrong_or_would_do_nothing_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Settings(**options)


def test_faults_need_links_that_exist():
    with pytest.raises(InputError, match="names 0-2, which topology ring:4 does not link"):
        run(link_down="0-2")
    with pytest.raises(InputError, match="single agent"):
        run("path:1", link_loss=0.1)


@pytest.mark.mpi
def test_ranks_meet_the_simulators_faults():
    comm = mpi.world()
    topology, agent = load_topology(f"ring:{comm.size}"), chatter(**EVERYTHING)
    assert mpi.run_on_ranks(comm, topology, agent, 60) == simulate(topology, agent)[comm.rank]

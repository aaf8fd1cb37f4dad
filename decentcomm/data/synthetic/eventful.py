"""The demo's network: teams that split and merge, and five kinds of anomaly."""

import numpy as np
from scipy.sparse import csr_array

from decentcomm.arrays import Bools, Floats, Ints
from decentcomm.data.synthetic.networks import Planted

_TEAMS, _SIZE, _INTERVALS = 6, 25, 8
_SPLIT, _MERGER, _TAKEN_OVER, _SILENT = 3, 5, 6, 7  # times, which count from 1
_PARTNERS, _ABROAD, _WRITING = 15, 0.004, 0.85  # in a team; the chance of a tie, and of its use
_CASUAL = 2  # edges that a node sends in an interval to any of its team
_SHARED = [12, 13, 37]  # also in the next team
_STRANGERS = 18
_SEED = 1

RING, VICTIM, SPAMMER, TAKEOVER, SILENCE = [5, 30, 55, 80, 105, 130], 20, 45, 70, 95


def eventful_network() -> Planted:
    """150 nodes that keep writing to the same partners, nearly all of them in their own team.

    One team splits at time 3, and two others merge at time 5. A node is taken over at time 6, and
    another is silent at time 7. At time 8, the last, there is a ring, a victim and a spammer.
    """
    rng = np.random.default_rng(_SEED)
    nodes = _TEAMS * _SIZE
    distance = np.triu(rng.random((nodes, nodes)), 1)
    distance += distance.T + np.eye(nodes)  # the nearest are partners, so ties last and are mutual
    snapshots, history = [], []
    for time in range(1, _INTERVALS + 1):
        labels, memberships = _teams(time)
        together = memberships / memberships.sum(axis=0) @ memberships.T
        are_partners = distance < np.maximum(_PARTNERS * together, _ABROAD)
        A = are_partners * (rng.random(distance.shape) < _WRITING) * 1.0
        A[rng.random(A.shape) < _CASUAL * together] = 1
        _plant(A, time, ~are_partners & (together == 0), rng)
        np.fill_diagonal(A, 0)
        snapshots.append(csr_array(A))
        history.append(labels)
    anomalies = np.sort([*RING, VICTIM, SPAMMER, TAKEOVER, SILENCE])
    return Planted(snapshots, history, memberships, anomalies)


def _teams(time: int) -> tuple[Ints, Bools]:
    labels = np.arange(_TEAMS * _SIZE) // _SIZE
    if time < _SPLIT:
        labels[labels == 3] = 2
    if time >= _MERGER:
        labels[labels == 5] = 4
    memberships = labels[:, None] == np.unique(labels)
    memberships[_SHARED, labels[_SHARED] + 1] = True
    return labels, memberships


def _plant(A: Floats, time: int, are_strangers: Bools, rng: np.random.Generator) -> None:
    def strangers(node: int, count: int = _STRANGERS) -> Ints:
        return rng.choice(np.flatnonzero(are_strangers[node]), count, replace=False)

    if time == _SILENT:
        A[SILENCE] = 0
    if time == _TAKEN_OVER:
        degree, A[TAKEOVER] = int(A[TAKEOVER].sum()), 0
        A[TAKEOVER, strangers(TAKEOVER, degree)] = 1
    if time == _INTERVALS:
        A[np.ix_(RING, RING)] = A[strangers(VICTIM), VICTIM] = A[SPAMMER, strangers(SPAMMER)] = 1

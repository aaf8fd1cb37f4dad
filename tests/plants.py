"""Anomalies planted in any directed network: five kinds of node, and odd edges."""

import numpy as np
from scipy.sparse import coo_array, csr_array

RING = 6


def with_edges(A, sources, targets, weight=None):
    """Adds these edges, by default with the snapshot's median weight."""
    weights = np.broadcast_to(np.median(A.data) if weight is None else weight, len(sources))
    ends = np.array([sources, targets], np.int32)
    return csr_array(A + coo_array((weights, ends), A.shape).tocsr())


def without(A, node, *, also_received=False):
    edges = A.tocoo()
    kept = (edges.row != node) & ((edges.col != node) | (not also_received))
    return csr_array((edges.data[kept], (edges.row[kept], edges.col[kept])), A.shape)


def out_degrees(snapshots, nodes):
    """Intervals by nodes."""
    return np.array([np.pad(np.diff(A.indptr), (0, nodes - A.shape[0])) for A in snapshots])


def ring(A, _past, known, rng):
    members = rng.choice(known, RING, replace=False)
    sources, targets = np.nonzero(1 - np.eye(RING))
    return with_edges(A, members[sources], members[targets]), members


def _crowd(node, degree, known, rng):
    others = known[known != node]
    return rng.choice(others, min(max(15, 3 * degree), len(others)), replace=False)


def victim(A, _past, known, rng):
    node = rng.choice(known)
    senders = _crowd(node, np.count_nonzero(A.indices == node), known, rng)
    return with_edges(A, senders, np.full(len(senders), node)), [node]


def spammer(A, _past, known, rng):
    node = rng.choice(known)
    targets = _crowd(node, A[[node]].nnz, known, rng)
    return with_edges(A, np.full(len(targets), node), targets), [node]


def takeover(A, _past, known, rng):
    degrees = np.diff(A.indptr)[known]
    node = rng.choice(known[degrees >= min(6, degrees.max())])
    weights = A[[node]].data
    targets = rng.choice(known[known != node], len(weights), replace=False)
    return with_edges(without(A, node), np.full(len(weights), node), targets, weights), [node]


def silence(A, past, known, rng):
    """The steadiest senders are those whose least degree of late is the highest."""
    least = out_degrees([*past[-4:], A], A.shape[0]).min(axis=0)
    node = rng.choice(known[np.argsort(-least[known], kind="stable")[:5]])
    return without(A, node, also_received=True), [node]


KINDS = {kind.__name__: kind for kind in (ring, victim, spammer, takeover, silence)}


def planted(snapshots, kind, times, seed, recent=None):
    """The snapshots with one case at each of these times, and the nodes of each case.

    Those are drawn among the nodes that sent in the `recent` intervals before, or in any.
    """
    rng, changed, cases = np.random.default_rng(seed), list(snapshots), {}
    for t in times:
        past = changed[:t]
        sent = out_degrees(past[-(recent or t) :], snapshots[t].shape[0]).any(axis=0)
        changed[t], cases[t] = KINDS[kind](changed[t], past, np.flatnonzero(sent), rng)
    return changed, cases


def with_odd_edges(snapshots, seed, share=0.05):
    """In the second half, more edges between pairs never seen, with the ends of real edges.

    Returns the snapshots, and for each of those intervals a matrix of the added edges.
    """
    rng, changed, added = np.random.default_rng(seed), list(snapshots), {}
    seen = {pair for A in snapshots for pair in zip(*A.nonzero(), strict=True)}
    for t in range(len(snapshots) // 2, len(snapshots)):
        (sources, targets), pairs = snapshots[t].nonzero(), []
        for _ in range(50 * len(sources)):
            if len(pairs) >= share * len(sources):
                break
            i, j = rng.choice(sources), rng.choice(targets)
            if i != j and (i, j) not in seen and (j, i) not in seen:
                pairs.append((i, j))
                seen.add((i, j))
        ends = np.array(pairs, int).reshape(-1, 2).T
        changed[t] = with_edges(snapshots[t], *ends)
        added[t] = with_edges(csr_array(snapshots[t].shape), *ends, 1.0)
    return changed, added

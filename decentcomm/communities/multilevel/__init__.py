"""Finds a partition into any number of communities, and keeps it up to date.

Start at `updating.py`. As in the Louvain method, vertices move locally to form small groups, and
those are then merged. The words used here are:

- vertex: what is given a group. It is a row, or in a bipartite network also a target.
- ties: the network with its weights rounded to whole numbers.
- group: a set of vertices at any stage. A clump is a small one, meant to lie within one community.
- vote: the weight that a target receives from a group, which stands in for its incoming edges.
- fence: a label that a vertex and a group must share for the vertex to join the group.
- anchor: a group's best-connected member, which stays put so that the group cannot empty.
- saving, worth, gain: log-likelihood in nats, less the cost of describing the groups.
"""

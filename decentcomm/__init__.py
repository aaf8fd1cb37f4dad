"""Decentralized tracking of overlapping communities and anomalous nodes."""

__version__ = "0.1.0"

"""Consensus sweeps, and the paper's experiments."""

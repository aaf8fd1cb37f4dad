"""The agents' graph, and the links and sums along it."""

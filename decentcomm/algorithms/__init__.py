"""The tracking algorithms, each written for one agent."""

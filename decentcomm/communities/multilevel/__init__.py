"""Finds a partition into any number of communities, and keeps it up to date."""

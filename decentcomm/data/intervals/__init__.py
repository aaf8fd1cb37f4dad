"""Cuts the edges into intervals by their times."""

"""The user's network: reading it, cutting it into intervals, and dealing its rows.

A file passes through `formats`, `rows`, `intervals` and `snapshots`, in that order.
"""

"""Edge tables, time windows, row blocks and synthetic networks."""

"""From a table in batches to valid edges: checks each row, and encodes its names."""

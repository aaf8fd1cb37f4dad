"""Files that hold a graph. Each parser fills a `Graph`, of which `table.py` makes the rows."""

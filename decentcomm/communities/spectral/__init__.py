"""The start from singular vectors, which `--paper` takes: dense, and for up to 40 communities."""

"""An interval's matrix, and the networks that keep such matrices on disk or in memory."""

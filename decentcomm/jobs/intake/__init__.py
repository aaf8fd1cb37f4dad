"""Opens a job's input, and decides which agent has which rows."""

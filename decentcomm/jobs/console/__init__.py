"""What `track` prints: its progress, new flags, and a summary."""

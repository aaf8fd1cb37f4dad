"""The centralized batch solver and the check. Shares no solver code with the agents."""

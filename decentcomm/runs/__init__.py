"""Starting agents, driving the intervals, storing and loading results."""

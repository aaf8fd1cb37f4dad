"""Takes an agent through the intervals, stores its results, and resumes from them."""

"""Input that no one machine sees whole: each site's own file, and a stream that keeps growing."""

"""What is gathered from a run in one pass, for the page and the plots."""

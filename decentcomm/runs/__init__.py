"""Old import paths that are still in use. Nothing in the package may import them."""

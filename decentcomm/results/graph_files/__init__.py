"""A run as a network with its results, in the files that Gephi and Cytoscape open."""

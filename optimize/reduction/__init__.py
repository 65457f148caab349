"""A smaller network with the same optimum, and the way back from its plans."""

"""The steady states of a network under fixed controls, for a batch of demand scenarios."""

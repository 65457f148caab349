"""Batched input-convex networks and how they are fitted."""

"""Batches of input-convex networks, and the least-squares step that trains them."""

"""Frozen case data, readers and flow ranges. Nothing here imports torch or a solver."""

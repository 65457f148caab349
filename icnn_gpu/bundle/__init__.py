"""The surrogate bundle and its file format. Nothing here imports torch."""

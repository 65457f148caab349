"""The search for the best sizes: branch and bound over the hull of each pipe. See docs/sizing.md."""

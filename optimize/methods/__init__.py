"""The ways to find a plan, one in each module."""

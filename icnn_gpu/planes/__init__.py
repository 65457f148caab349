"""Activation enumeration and exact error bounds, on the training device."""

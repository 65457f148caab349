"""Readers of users' files. Units are converted here, once."""

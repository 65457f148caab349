"""From meter readings to the course of each pipe's drop, which the networks are then fitted to."""

"""Several solves that answer one question."""

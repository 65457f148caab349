"""Results for people: summaries, tables and HTML pages."""

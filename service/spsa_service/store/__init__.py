"""Rows in and out of SQLite or PostgreSQL. Knows nothing of the rules."""

"""Alembic migrations of the spsa-service database."""

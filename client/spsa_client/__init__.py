"""Client for spsa-service."""

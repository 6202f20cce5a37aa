"""The `spsa` command."""

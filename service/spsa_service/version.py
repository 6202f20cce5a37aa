"""The release. Snapshots and stored results carry it, so it changes with any method's state."""

__version__ = "1.2.0"

"""An ask/tell optimization service for noisy, costly measurements."""

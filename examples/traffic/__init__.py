"""`python -m examples.traffic` is `spsa traffic`. The guide is docs/traffic.md."""

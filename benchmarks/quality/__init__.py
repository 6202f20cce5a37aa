"""Loss left per measurement: `auto` against other optimizers. Run `python -m benchmarks.quality --help`."""

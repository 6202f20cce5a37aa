"""The numerical methods: state in, state out, with no clock, database or global randomness."""

"""2SPSA's mirrored groups, a trust region, and probes that size themselves."""

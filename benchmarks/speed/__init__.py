"""Throughput, latency and memory of the real server, beside Optuna."""

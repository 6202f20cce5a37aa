"""Retime a network's traffic signals with the SDK and Eclipse SUMO. The guide is docs/traffic.md."""

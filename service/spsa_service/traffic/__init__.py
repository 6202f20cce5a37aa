"""Retiming traffic signals, in Eclipse SUMO or on the street. The guide is docs/traffic.md."""

"""Readings in, posterior out. Both models share the rows, offsets, warp and outliers, and know no search."""

"""A field trial: one plan a day on a real street, with no simulator."""

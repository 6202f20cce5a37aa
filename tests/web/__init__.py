"""A package, so that one browser can serve all these tests and no others."""

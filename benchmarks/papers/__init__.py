"""The results of the SPSA papers, through the product's own methods."""

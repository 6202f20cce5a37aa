"""Studies in the database: loading, committing, querying, exporting and importing them."""

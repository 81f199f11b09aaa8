"""Training a table's networks."""

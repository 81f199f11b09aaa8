"""What came of filling a table, as people read it."""

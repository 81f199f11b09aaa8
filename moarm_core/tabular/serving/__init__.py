"""A fitted model at work on new rows: its door in a pipeline, its answers and its warnings."""

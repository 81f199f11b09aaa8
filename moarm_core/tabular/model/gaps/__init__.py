"""What becomes of each gap, and what a blank says."""

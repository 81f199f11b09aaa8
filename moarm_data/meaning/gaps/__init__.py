"""Which gaps the table gives no ground to fill."""

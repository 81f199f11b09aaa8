"""What is estimated from one table: the grammar of formulas, and the models."""

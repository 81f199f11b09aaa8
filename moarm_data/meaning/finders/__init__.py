"""A finder for each form of constraint. It yields the rules that a table bears out, as text."""

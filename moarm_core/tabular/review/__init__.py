"""How far a result can be trusted: the check on known cells, suspects, and the report."""

"""A file for each form of constraint, with its parsing. `rule.FORMS` lists them."""

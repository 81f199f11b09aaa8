"""What a table means, found from its values: identifiers, labels, the panel and the rules."""

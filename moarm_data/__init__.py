"""All of MO-ARM that needs no network: files, columns, rules, their meaning, and statistics."""

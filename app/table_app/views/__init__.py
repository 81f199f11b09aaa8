"""One module a view, and one for each large part of a view."""

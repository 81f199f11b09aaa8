"""Rows that belong together: their units, their times and their neighbours."""

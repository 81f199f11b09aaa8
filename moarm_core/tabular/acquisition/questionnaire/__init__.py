"""One HTML page that asks a respondent questions, with no server."""

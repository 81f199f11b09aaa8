"""Finding the unit and the time: first by their structure, then by whether they help."""

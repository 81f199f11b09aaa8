"""All that only older model files need."""

"""“How it works”: a screen for each idea. Python works out its frames, and `parts/` plays them."""

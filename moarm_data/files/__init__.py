"""Table files: bytes → a grid of cells → a frame, and fills back into the same file."""

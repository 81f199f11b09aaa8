"""Results as journals print them, and the files that hold them."""

"""From a row's known cells to distributions for the others."""

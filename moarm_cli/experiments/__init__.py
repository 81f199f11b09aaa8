"""The paper's three experiments, small enough for a lesson."""

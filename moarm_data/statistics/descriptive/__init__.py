"""What reviewers ask to see of a sample and its gaps."""

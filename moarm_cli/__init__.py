"""The `moarm` command: its commands, the small experiments, and Spaces."""

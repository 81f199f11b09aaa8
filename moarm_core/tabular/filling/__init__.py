"""From a network's distributions to a gap's conditional, and its fill, interval and draws."""

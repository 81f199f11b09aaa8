"""Rules: reading them, the support that they leave a cell, and the projection onto them."""

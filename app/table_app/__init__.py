"""The pages of the table app: widgets, charts and words."""

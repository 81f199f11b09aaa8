"""The commands of `moarm`."""

"""Named instances and their recipes."""

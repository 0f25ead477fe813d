"""How many pairs a target takes, worked out without an archive."""

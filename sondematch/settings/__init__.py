"""The settings of `sondematch.toml`: their keys, reading and checking them, and the commented file of `init`."""

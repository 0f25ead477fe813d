"""The settings that shape a result, by their tables in `sondematch.toml`. Importing them loads nothing heavy."""

"""The state file: one SQLite database, in which each layer keeps records of its own."""

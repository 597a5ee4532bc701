"""One reader for each map format. Each returns a `Layout`."""

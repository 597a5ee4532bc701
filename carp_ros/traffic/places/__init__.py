"""What a map says about where vehicles may wait, stand and drive."""

"""Taking errands, and getting each its route."""

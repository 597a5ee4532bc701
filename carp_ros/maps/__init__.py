"""Map and task files, and the resources derived from them."""

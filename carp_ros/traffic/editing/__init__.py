"""Carrying a stored site over to its map as that has since been edited."""

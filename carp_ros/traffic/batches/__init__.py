"""Errands that are planned together on a running site."""

"""Conflict-free route planning for AGV fleets."""

"""What the planner knows about a vehicle, apart from its route. Times are ticks."""

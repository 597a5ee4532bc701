"""The planner's process."""

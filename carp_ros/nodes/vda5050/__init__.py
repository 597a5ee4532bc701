"""The adapter for VDA 5050 vehicles. Only `broker`, `planner_link` and `node` have a transport."""

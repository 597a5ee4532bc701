"""What a vehicle and the planner say to each other, and the vehicle's side of it."""

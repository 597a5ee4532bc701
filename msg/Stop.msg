# A place to visit before the goal.

string resource
# Seconds to stay there, beyond the resource's traversal time.
float64 dwell

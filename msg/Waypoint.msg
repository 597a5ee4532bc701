# A released step. Drive to it in a straight line from the step before.

# Within an epoch, a released number always means the same step.
uint64 number
string resource
# The point in the map frame, in metres. Zero on a map without positions.
float64 x
float64 y
string level
# The speed limit on the way to the point, in m/s. Zero where the step covers no distance on the
# floor: in a lift, or on a map without positions.
float64 speed
# The resource's traversal time, in seconds.
float64 duration

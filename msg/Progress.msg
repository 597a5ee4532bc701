# What a vehicle tells the planner: on each step that it reaches, and at least once a second.

string agent
# From the latest Release, or from the answer that brought the vehicle onto the map.
uint64 epoch
# The number of the last step whose point the vehicle has reached; 0 for none. Every step before
# it is finished. One past the last step of a plan with leave_at_goal: the vehicle has left.
uint64 reached

# Set when the vehicle is off its plan, or obeys a halt: it stands still on this resource and
# gives up its releases. Leave empty otherwise.
string stopped_at
# For stopped_at, unless a resource has this id: it stands at the pose below, wherever that is.
string AT_POSE="(pose)"
# In place of stopped_at, for a vehicle that obeys a halt before it has entered the map.
bool stayed_out
# True while the vehicle works where it stands and must not be moved aside.
bool busy

# The measured pose in the map frame: metres and radians. If it lies outside what is released,
# the planner keeps the others away from there too.
bool has_pose
float64 x
float64 y
float64 yaw

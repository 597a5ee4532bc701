# A closed place or lane. Vehicles inside may drive out; none drives in.

# The place, or the node where the lane begins.
string resource
# The node where the lane ends; empty for a place. Each direction of a lane is one Closure.
string to

# All that one vehicle may drive. Sent on every change, in answer to a Progress that is out of
# date, and every few seconds while the vehicle reports.

string agent
# Names one placement of the vehicle on the map. It grows when the vehicle is placed anew, which
# voids the releases of earlier epochs.
uint64 epoch
# False: the planner has no such vehicle, and epoch repeats the Progress. Stop and register.
bool known
# With known false: it has not lost the vehicle. The vehicle was removed, or has left the map.
bool removed

# The revision of the plan, as in RoutePlan.
uint64 revision
# The released, unfinished steps in order. Never drive past the last one.
Waypoint[] waypoints
# The number of the last step of the plan, released or not.
uint64 last_step
# True: the last waypoint is the goal and the vehicle leaves the map there.
bool leave
# Not zero: another vehicle has turned up on or beside the waypoint with this number. Stop on an
# earlier one, or at once if you are past it, and report stopped_at or stayed_out.
uint64 halt_before

# The latest errand: its request_id, its goal, and what became of it.
uint8 NO_ERRAND=0
uint8 UNDER_WAY=1
uint8 ARRIVED=2
uint8 CANCELLED=3
string request_id
string goal
uint8 outcome
# How many of its via stops are yet to be served.
uint32 stops_left
# Why the vehicle is held up, in words; empty if it is not.
string reason

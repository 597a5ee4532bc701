# One vehicle's part in a PlanFleet request. The fields mean what they do in PlanRoute.

string agent
# Empty: where the planner knows the vehicle to be. An unknown vehicle enters the map here.
string start
string goal
# The earliest time to set off, on the planner's clock. Zero: as soon as the batch is committed.
builtin_interfaces/Time start_time
# True: the vehicle leaves the map after its goal. False: it parks there.
bool leave_at_goal
# Stops before the goal, in order.
Stop[] via
# A higher priority plans first, is not delayed for the sake of a lower one, and goes ahead of it
# in the queue for a goal.
int32 priority

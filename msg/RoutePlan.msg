# A vehicle's plan from its first unfinished step onward.

# The vehicle has steps to drive, or a goal that it waits to be planned for.
uint8 ACTIVE=0
# The plan has ended. The vehicle stands on its only step and keeps it.
uint8 FINISHED=1
# The plan has ended and the vehicle is off the map. There are no steps.
uint8 REMOVED=2

string agent
# Of two messages about one vehicle, the one with the higher revision is newer.
uint64 revision
PlanStep[] steps

# One of the constants above.
uint8 status
# The number of steps[0]. A vehicle's steps are numbered on from one plan to the next.
uint64 first_step
# Where the vehicle's errand ends; empty if it has none. While it waits, the steps end elsewhere.
string goal
# False: the vehicle stays on its last step. If it reports and is not pinned, others may be planned
# there after it, and it then makes way.
bool leave_at_goal

# One vehicle as the planner sees it.

# Stands without an errand.
uint8 IDLE=0
# Has a route to its goal.
uint8 DRIVING=1
# Has a goal but no route yet; the planner keeps trying.
uint8 NO_ROUTE=2
# Makes room for another vehicle, or rolls to a stop after a cancellation.
uint8 MOVING_ASIDE=3
# Has released steps but makes no progress, or the reason begins with "off its lane".
uint8 STALLED=4
# Has stopped reporting.
uint8 SILENT=5

string agent
# One of the constants above.
uint8 state
bool pinned

# The resource last reached, or the nearest while it is off its lane; empty before the vehicle enters the map.
string resource
# The reported pose, or else the point of that resource: metres and radians in the map frame.
float64 x
float64 y
float64 yaw
string level

# Step numbers, as in RoutePlan.first_step.
uint64 reached
uint64 released

string goal
# The estimated arrival; zero without a route to a goal.
builtin_interfaces/Time arrival
# Seconds by which that is later than the first estimate.
float64 delay
uint64 errands_done

# The vehicle that it waits for and the resource at which; empty if it waits for none.
string waiting_for
string waiting_at
# Why it is held up, in words.
string reason

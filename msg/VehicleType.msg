# One type of vehicle.

# Empty for the type of the vehicles whose names match no other.
string name
# Patterns of the names that have this type, as in the types file. Empty stands for NAME_*.
string[] agents
# Its graph in an Open-RMF building or its vehicle type in LIF, if not the one of its name.
string graph

# In m, m/s, m/s^2 and rad/s. The last two are zero where it does that at once.
float64 radius
float64 speed
float64 acceleration
float64 turn_rate
# False: it doubles back only at a dead end.
bool u_turns
# Its releases and routes end only at the map's own nodes.
bool stops_at_nodes
# False: it is never sent to another level.
bool lifts

# The links of SiteMap that it may not use, as indices into `resources`.
uint32[] barred_from
uint32[] barred_to
# What is closed to this type alone. FleetStatus has what is closed to all.
Closure[] closures

# The resource graph. The arrays up to `level` have one entry per resource.

# Bits of `kinds`. A resource without PLACE is a segment of a lane.
uint8 PLACE=1
uint8 PARKING=2
uint8 CHARGER=4
uint8 THROUGH=8

std_msgs/Header header
string[] resources
uint8[] kinds
uint32[] capacities
# Traversal times in seconds.
float64[] durations
# Points in metres, and indices into level_names. Empty on a map without positions.
float64[] x
float64[] y
uint32[] level
string[] level_names

# Directed links, as indices into `resources`.
uint32[] link_from
uint32[] link_to
# The links that the map file itself marks as closed. FleetStatus has the closures in force.
uint32[] closed_from
uint32[] closed_to
# Pairs of resources that exclude each other, each pair once.
uint32[] exclusion_a
uint32[] exclusion_b

# The vehicle that the map was derived for, in metres and m/s, and the clearance in seconds.
float64 radius
float64 speed
float64 clearance

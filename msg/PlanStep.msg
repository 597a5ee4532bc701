# One visit to a resource. Times are estimates: a vehicle drives by releases, never by these.

string resource
builtin_interfaces/Time enter
# The last step lasts its traversal time, even where the vehicle then parks.
builtin_interfaces/Time exit

# The resource's point in the map frame, in metres. Zero on a map without positions.
float64 x
float64 y
# Empty on a map with one level.
string level

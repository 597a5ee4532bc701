# The vehicles that may be in a resource now: it is released to them and they have not left it.

string resource
# The number of occupants.
uint32 load
uint32 capacity
string[] occupants

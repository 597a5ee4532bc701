# Why one vehicle of a PlanFleet request cannot be served.

string agent
# One of the constants of PlanRoute's response.
uint8 error_code
# The cause in words.
string error_msg

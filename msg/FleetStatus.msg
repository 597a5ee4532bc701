# The whole site at a glance. Sent when it changes, and at least once a second.

std_msgs/Header header
VehicleStatus[] vehicles
Closure[] closures

# PlanRoute calls since the planner started, and how many of them were refused.
uint64 requests
uint64 refusals
# Seconds spent on one call, over the latest hundred.
float64 planning_time_median
float64 planning_time_max
# Why the state file cannot be written; empty while all is well.
string storage_error

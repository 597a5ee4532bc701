# A planner that serves its namespace. Sent several times a second, so that a second one can end.

# Drawn anew by each process.
uint64 id
# Seconds for which it has served without a break.
float64 served

# Parameters of the planner node, at their defaults:
#   carp planner --ros-args --params-file planner.yaml -p map:=site.yaml
# All are read once, at the start.
/**/carp_planner:
  ros__parameters:
    # The map file, in any supported format. Required.
    # map: site.yaml

    # The SQLite file that carries plans, releases and closures over a restart. Set it for real
    # vehicles: without it, a restarted planner knows nobody until they register again.
    # state_file: /var/lib/carp/site.db

    # The fleet's graph in an Open-RMF building, or the vehicle type in a LIF file; -1 takes the default.
    graph: -1

    # Metres around a vehicle's centre to keep free: from the point that it turns about to the
    # furthest edge of vehicle and load, plus the furthest that it strays from a lane. Centres stay
    # two radii apart.
    radius: 0.3

    # The vehicles' top speed in m/s. Lanes may set lower limits.
    speed: 1.0

    # How fast they start and brake in m/s², and turn in place in rad/s. 0 stands for at once. These
    # shape routes and estimates. Safety does not rest on them.
    acceleration: 0.0
    turn_rate: 0.0

    # A file of vehicle types, for a mixed fleet. A vehicle of no type has the four values above.
    # types: types.yaml

    # Seconds planned between one vehicle's exit from a resource and the next one's entry; above 0.
    # It shapes the order and the estimates. Safety does not rest on it.
    clearance: 0.5

    # Seconds of driving to release ahead, and always at least two steps. Raise it if vehicles slow
    # down on a free lane. What is released cannot be given to another vehicle.
    lookahead: 3.0

    # Seconds without a report after which a vehicle counts as silent. It keeps what was released
    # to it, and the others are routed round.
    silence_timeout: 5.0

    # Seconds that a vehicle may be overdue on one step before it is treated in the same way.
    breakdown_timeout: 45.0

    # carp: each errand gets the earliest route. fps: the earliest schedule along one of the k
    # shortest paths. With either method, detours and moves aside may use any lane.
    method: carp
    k: 1

    # Seconds after a start without stored vehicles or from a backup, and after a lost vehicle has
    # been found, in which vehicles may register but not drive. DDS can take some seconds to find
    # them all, and no vehicle must be sent into one that has not registered yet.
    settle_time: 5.0

    # Follow /clock. Give every node of the fleet the same value.
    use_sim_time: false

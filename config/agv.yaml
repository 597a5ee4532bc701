# Parameters of the AGV node, at their defaults (docs/reference/agv-node.md):
#   carp agv --ros-args --params-file agv.yaml -p agent:=cart_1 -p body:=diff_drive
# All are read once, at the start.
/**:
  ros__parameters:
    # The vehicle's name. Empty takes the node's name.
    agent: ""

    # How many AGVs this process runs. Above 1 they are named AGENT_1, AGENT_2 ..., and robots use
    # the topics AGENT_1/odom, AGENT_1/cmd_vel ... in place of odom and cmd_vel.
    count: 1

    # Their names, in place of agent and count.
    # agents: [amr_1, tug_1]

    # simulated: a point that moves at the speed limit.
    # diff_drive: a robot that gives odom and takes cmd_vel.
    # nav2: a robot whose own Nav2 controller follows the lanes (docs/how-to/connect-nav2.md).
    body: simulated

    # The resource that each AGV stands on, unless the planner knows it already. Without it, a
    # simulated body draws one from the seed, and a robot stands where its odometry puts it.
    # start: [park_1]

    # Goals to drive to in turn, and whether to begin again after the last.
    # goals: [pick_a1, dock_2]
    repeat: true

    # What to do without goals. random: endless random errands. none: drive the errands that others
    # request from carp/plan_route. auto: random for a simulated body, none for a robot.
    errands: auto

    # Seconds for which the vehicle is busy at each goal, and so is not moved aside.
    work_time: 0.0

    # Seconds without a route before a random errand is dropped; 0 for never.
    give_up_after: 60.0

    # Never let the planner move the vehicle aside.
    pinned: false

    # Seeds the random starts, errands and stalls.
    seed: 0

    # A simulated body's chance to stall for 1 to 30 s on a step.
    delay_rate: 0.0

    # Control cycles per second.
    rate: 20.0

    # Follow /clock. Give every node of the fleet the same value.
    use_sim_time: false

    # The rest is for real robots only.

    # Metres from the turning centre to the furthest edge of the robot and its load.
    body_radius: 0.2

    # Metres that the robot may be from its lane; beyond them it halts. The planner's radius must
    # be at least body_radius plus tolerance.
    tolerance: 0.1

    # Metres from a lane up to which the planner leads the robot back to it. Further away it waits
    # to be moved by hand. At 0 it never moves outside its tolerance.
    recovery_distance: 0.3

    # In m/s and m/s^2. Take an acceleration that the loaded robot can also brake with.
    # A Nav2 robot whose controller is set to a lower speed keeps to that.
    max_speed: 1.0
    max_acceleration: 1.0

    # In rad/s and rad/s^2. Nav2 turns by its own settings.
    max_turn_rate: 1.5
    max_turn_acceleration: 3.0

    # Seconds from a command until the wheels follow it. Raise it if the robot overshoots its stops.
    latency: 0.1

    # The robot halts when the stamp of its pose is older than this, in seconds.
    odom_timeout: 0.5

    # Where the odometry's origin lies on the map, in metres and radians: for wheel odometry, the
    # pose in which the robot was switched on. Leave at zero for odometry in the map frame.
    # With another pose_source they are no offset. Set them to the localisation's initial pose.
    spawn_x: 0.0
    spawn_y: 0.0
    spawn_yaw: 0.0

    # The level that a robot without a start stands on, if the map has several.
    level: ""

    # odom: odometry, moved by the spawn pose. tf: base_frame in map_frame, from tf and tf_static.
    # amcl_pose: that topic, and odom since its last message. auto: odom, but tf for nav2.
    pose_source: auto

    # The frame that the lanes are drawn in, and that of the robot's turning centre. On a tf topic
    # that robots share, write "{agent}/base_link".
    map_frame: map
    base_frame: base_link

    # The namespace of the robot's topics and of its Nav2, such as /cart_1 or "/{agent}". Empty is
    # the node's own, and "{agent}" within it for several robots.
    robot_namespace: ""

    # For diff_drive: publish geometry_msgs/TwistStamped in place of Twist.
    stamped_cmd_vel: false

    # For nav2: the plugins of its controller_server to use, where it has several of a kind.
    controller_id: ""
    goal_checker_id: ""
    progress_checker_id: ""

    # For nav2: the top speed that its controller is set to, in m/s. At 0 the node reads it from the
    # controller's parameters, and the robot waits if that fails.
    controller_speed: 0.0

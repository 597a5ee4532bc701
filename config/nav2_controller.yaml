# Settings for Nav2's controller_server that keep a robot within 0.1 m of its lanes (docs/how-to/connect-nav2.md).
# nav2.launch.py uses them. For a Nav2 that you start yourself, copy the first section,
# and give the scan of your local costmap an expected_update_rate.
/**/controller_server:
  ros__parameters:
    controller_frequency: 20.0
    # cmd_vel is a Twist; true makes it a TwistStamped. Nav2's default is false in Jazzy and true in
    # Kilted. It must fit the base, and any smoother or collision monitor in between.
    enable_stamped_cmd_vel: false
    # Seconds for which the last command stays in force while the costmap is out of date.
    costmap_update_timeout: 0.3
    # Seconds for which an obstacle is waited out. After that, the AGV node sends the path again.
    failure_tolerance: 0.3

    progress_checker_plugins: [progress_checker]
    progress_checker:
      plugin: nav2_controller::SimpleProgressChecker
      required_movement_radius: 0.1
      movement_time_allowance: 10.0

    goal_checker_plugins: [goal_checker]
    goal_checker:
      plugin: nav2_controller::SimpleGoalChecker
      # The robot stops this far short of each corner. At most half the AGV node's tolerance.
      # As large as the lookahead, it keeps the robot from setting off at all.
      xy_goal_tolerance: 0.03
      # Any heading will do, since the next path turns the robot.
      yaw_goal_tolerance: 3.15

    controller_plugins: [FollowPath]
    FollowPath:
      plugin: nav2_regulated_pure_pursuit_controller::RegulatedPurePursuitController
      # The robot's top speed. The AGV node's max_speed and a lane's limit can only lower it.
      desired_linear_vel: 0.5
      # A short lookahead cuts bends less. Obstacles are seen only that far ahead of the body.
      use_velocity_scaled_lookahead_dist: true
      lookahead_time: 1.0
      min_lookahead_dist: 0.25
      max_lookahead_dist: 0.6
      # Turn in place onto a lane, where the default would swing out in an arc.
      use_rotate_to_heading: true
      rotate_to_heading_min_angle: 0.35
      rotate_to_heading_angular_vel: 1.5
      max_angular_accel: 3.0
      allow_reversing: false
      # Metres in which it slows down for the end of a path. More than the robot needs to brake.
      approach_velocity_scaling_dist: 0.6
      min_approach_linear_velocity: 0.1
      use_collision_detection: true
      use_cost_regulated_linear_velocity_scaling: false
      # A halt takes effect at once.
      use_cancel_deceleration: false

/**/local_costmap:
  ros__parameters:
    global_frame: odom
    robot_base_frame: base_link
    robot_radius: 0.2
    rolling_window: true
    width: 4
    height: 4
    resolution: 0.05
    update_frequency: 10.0
    publish_frequency: 1.0
    plugins: [obstacle_layer, inflation_layer]
    obstacle_layer:
      plugin: nav2_costmap_2d::ObstacleLayer
      observation_sources: scan
      scan:
        # nav2.launch.py moves it into the robot's namespace.
        topic: /scan
        data_type: LaserScan
        # Seconds, despite its name. With an older scan the costmap is out of date, and the robot
        # stops. At Nav2's default of 0 it drives on blind. This suits lidars of 5 Hz and more.
        expected_update_rate: 0.3
        max_obstacle_height: 2.0
        marking: true
        clearing: true
        inf_is_valid: true
    inflation_layer:
      plugin: nav2_costmap_2d::InflationLayer
      inflation_radius: 0.7

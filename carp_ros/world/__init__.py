"""A map and a fleet as a Gazebo world. No ROS, and no Gazebo either."""

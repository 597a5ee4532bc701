"""Pictures of a site, without ROS: plots, animations, and the shapes that the monitor draws."""

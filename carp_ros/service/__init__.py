"""The one entry to a site, without ROS: apply a command, store it, and only then answer."""

"""Driving a differential-drive robot along released waypoints. No ROS, and no clock."""

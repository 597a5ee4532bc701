"""What the launch files do. Only `description` and `parents` need the launch system."""

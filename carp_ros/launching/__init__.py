"""What the launch files do. Only `description` needs the launch system."""

"""The body of a robot that runs Nav2. Only `follow_path` needs Nav2, and imports it late."""

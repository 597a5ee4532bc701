"""The body of a robot that runs Nav2. Only `body` imports Nav2, and does so late."""

"""A vehicle's process: the AGV node, and the client for programs of your own."""

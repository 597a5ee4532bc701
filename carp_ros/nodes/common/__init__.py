"""What all nodes share: names, message conversion, the clock and parameters."""

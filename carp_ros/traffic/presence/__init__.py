"""Where bodies may be. The occupancy of one shrinks only on its own driver's word."""

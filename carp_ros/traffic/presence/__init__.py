"""Where bodies may be. The room kept for one shrinks only on its own driver's word."""

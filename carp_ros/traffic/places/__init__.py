"""What is known of places: where vehicles may wait, stand and drive, and how long they stay."""

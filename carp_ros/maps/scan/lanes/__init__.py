"""Draws lanes on an occupancy map. `draw` runs the steps, in this order:

1. `roads` lays long lines square to the building (`bearing`), as `rows` chooses them.
2. `loop` gives a small floor a way round.
3. `passages` adds what those leave out, along the `ridge` between the walls (`straighten`).
4. `prune` and `tidy` remove needless lines, and line up the rest.
5. `widen` turns these middle lines into lanes: two one-way ones where there is `room`.
6. `stations` and `parking` add the places where vehicles stop.
"""

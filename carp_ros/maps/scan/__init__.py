"""Occupancy maps. Points are complex numbers, in metres.

`grid`, `header` and `backdrop` are light. The other modules load Pillow, scipy or scikit-image, so
the rest of carp_ros imports them only when it needs them.
"""

"""Occupancy maps, and the lanes that are drawn on them.

Points are complex numbers in metres. Only `grid` and `header` may be imported for any map: the other
modules load Pillow, scipy or scikit-image.
"""

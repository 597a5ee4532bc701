"""Map and task files, and the resources derived from them."""

from carp_ros.maps.load import drawn_graph, load_map, parse_map, read_layout
from carp_ros.maps.tasks import load_tasks

__all__ = ["drawn_graph", "load_map", "load_tasks", "parse_map", "read_layout"]

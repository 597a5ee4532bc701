"""The picture of the map's walls as a message, for the monitor and for RViz."""

import array
import math

from nav_msgs.msg import OccupancyGrid

from carp_ros.maps.scan.backdrop import backdrop_of
from carp_ros.model.graph import ResourceGraph
from carp_ros.nodes.common.site_map import frame_of


def walls_message(graph: ResourceGraph) -> OccupancyGrid:
    """Return the occupancy map that a graph's file names. Without one the grid is empty."""
    message = OccupancyGrid()
    message.header.frame_id = frame_of(graph)
    if walls := backdrop_of(graph.floor):
        info, pose = message.info, message.info.origin
        info.resolution, (info.height, info.width) = float(walls.resolution), walls.cells.shape
        pose.position.x, pose.position.y = walls.origin.real, walls.origin.imag
        pose.orientation.z, pose.orientation.w = math.sin(walls.yaw / 2), math.cos(walls.yaw / 2)
        message.data = array.array("b", walls.cells.tobytes())
    return message

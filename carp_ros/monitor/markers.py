"""A site as markers for RViz and Foxglove. Their stamps are zero, so any clock shows them."""

import functools
import itertools
import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from geometry_msgs.msg import Point
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from carp_ros.model.graph import Kind
from carp_ros.monitor import table
from carp_ros.monitor.snapshot import Snapshot, Spot
from carp_ros.nodes.common.poses import LEVEL_HEIGHT
from carp_ros.nodes.common.site_map import frame_of
from carp_ros.view import palette
from carp_ros.view.lanes import Stretch
from carp_ros.view.sketch import Sketch

#: Seconds after which a viewer drops the fleet of a monitor that has stopped.
_LIFETIME = 3
_MOST_PLACE_NAMES = 500
#: A line of a notice with this many letters is about as wide as the map.
_NOTICE_LETTERS = 28
#: Heights above a level's floor, in vehicle radii, so that the layers do not flicker.
_ARROWS, _LOADS, _ROUTES, _RELEASED, _CLOSURES, _BODY = 0.03, 0.06, 0.12, 0.18, 0.24, 1.0


@functools.cache
def _colour(code: str) -> ColorRGBA:
    red, green, blue = (channel / 255 for channel in bytes.fromhex(code[1:]))
    return ColorRGBA(r=red, g=green, b=blue, a=1.0)


def _marker(sketch: Sketch, name: str, kind: int, colour: str, *radii: float) -> Marker:
    marker = Marker(ns=name, type=kind, color=_colour(colour))
    marker.header.frame_id = frame_of(sketch.graph)
    sizes = [size * sketch.radius for size in (*radii, 0.0, 0.0, 0.0)]
    marker.scale.x, marker.scale.y, marker.scale.z = sizes[:3]
    return marker


def floor_markers(sketch: Sketch) -> MarkerArray:
    """Return what never changes: lanes, their directions, and places."""
    lanes = _marker(sketch, "lanes", Marker.LINE_LIST, palette.LANE, 1.2)
    arrows = _marker(sketch, "directions", Marker.LINE_LIST, palette.ARROW, 0.2)
    spots = {
        Kind.PLACE: _marker(sketch, "places", Marker.SPHERE_LIST, palette.PLACE, 0.8, 0.8, 0.8),
        Kind.PARKING: _marker(sketch, "parking", Marker.CUBE_LIST, palette.PARKING, 2, 2, 0.05),
        Kind.CHARGER: _marker(sketch, "chargers", Marker.CUBE_LIST, palette.CHARGER, 2, 2, 0.08),
    }
    if sketch.is_grid:
        del spots[Kind.PLACE]
    for level in range(len(sketch.level_names)):
        height = level * LEVEL_HEIGHT
        lanes.points += _points(sketch.strokes(level), height)
        wings = sketch.arrows(level)[:, [0, 1, 1, 2]]
        arrows.points += _points(wings, height + _ARROWS * sketch.radius)
        for kind, marker in spots.items():
            marker.points += _points(sketch.xy[sketch.places_on(level, kind)], height)
    drawn = [marker for marker in (lanes, arrows, *spots.values()) if marker.points]
    # The first marker clears the floor of an earlier map.
    return MarkerArray(markers=[Marker(action=Marker.DELETEALL), *drawn, *_place_names(sketch)])


def _points(xy: Iterable[object], z: float) -> list[Point]:
    return [Point(x=x, y=y, z=z) for x, y in np.reshape(np.asarray(xy), (-1, 2)).tolist()]


def _place_names(sketch: Sketch) -> Iterator[Marker]:
    places = np.flatnonzero(sketch.is_place).tolist()
    for place in places if len(places) <= _MOST_PLACE_NAMES else ():
        marker = _marker(
            sketch, "place names", Marker.TEXT_VIEW_FACING, palette.FAINT_TEXT, 0, 0, 1
        )
        marker.id, marker.text = place, sketch.graph.ids[place]
        x, y = sketch.xy[place].tolist()
        z = float(sketch.level[place] * LEVEL_HEIGHT) + sketch.radius
        marker.pose.position = Point(x=x, y=y - 1.7 * sketch.radius, z=z)
        yield marker


class FleetMarkers:
    """Makes each frame of the traffic on one map. Messages are slow to build, so it keeps them."""

    def __init__(self, sketch: Sketch) -> None:
        self.sketch = sketch
        self._ids = itertools.count()
        self._bodies: dict[str, tuple[Marker, Marker, Marker]] = {}
        self._points: dict[tuple[int, float], Point] = {}
        self._shown: set[tuple[str, int]] = set()

    def frame(self, site: Snapshot, live: bool) -> MarkerArray:
        """Return the traffic, and delete what the frame before had and this one has not."""
        self._bodies = {agent: self._bodies.get(agent) or self._body() for agent in site.spots}
        markers = [
            part
            for agent, spot in site.spots.items()
            for part in self._put(site, agent, spot, live)
        ]
        if live:
            lists = (
                *self._loads(site),
                *self._routes(site),
                *self._closures(site.closed, "closed", palette.CLOSED),
                *self._closures(site.partly_closed, "partly closed", palette.PARTLY_CLOSED),
            )
            markers += [marker for marker in (*lists, self._waits(site)) if marker.points]
            if stoppage := site.condition.stoppage(site.status):
                markers.append(self._notice(f"Nothing is released: {stoppage}", palette.TROUBLE))
            elif site.condition.paused:
                markers.append(self._notice("The site is paused", palette.HELD))
        else:
            markers.append(self._notice("Planner lost", palette.TROUBLE))
        for marker in markers:
            marker.lifetime.sec = _LIFETIME
        before, self._shown = self._shown, {(marker.ns, marker.id) for marker in markers}
        gone = [Marker(ns=ns, id=i, action=Marker.DELETE) for ns, i in before - self._shown]
        return MarkerArray(markers=markers + gone)

    def _body(self) -> tuple[Marker, Marker, Marker]:
        sketch = self.sketch
        parts = (
            _marker(sketch, "vehicles", Marker.CYLINDER, palette.RESTING),
            _marker(sketch, "headings", Marker.ARROW, palette.BACKGROUND),
            _marker(sketch, "vehicle names", Marker.TEXT_VIEW_FACING, palette.TEXT, 0, 0, 1.5),
        )
        parts[0].id = parts[1].id = parts[2].id = next(self._ids)
        return parts

    def _put(self, site: Snapshot, agent: str, spot: Spot, live: bool) -> Sequence[Marker]:
        body, heading, name = self._bodies[agent]
        activity = table.activity_of(site.vehicles[agent], site.status, site.condition)
        body.color = _colour(table.ACTIVITY_COLOURS[activity] if live else palette.PLACE)
        name.text = agent
        radius, floor = site.radius_of(agent), spot.level * LEVEL_HEIGHT
        body.scale.x, body.scale.y, body.scale.z = 2 * radius, 2 * radius, _BODY * radius
        heading.scale.x, heading.scale.y, heading.scale.z = 0.9 * radius, radius / 4, radius / 4
        for marker, north, up in ((body, 0, _BODY / 2), (heading, 0, _BODY), (name, 2, 2 * _BODY)):
            at = marker.pose.position
            at.x, at.y, at.z = spot.x, spot.y + north * radius, floor + up * radius
        turn = heading.pose.orientation
        turn.z, turn.w = math.sin(spot.yaw / 2), math.cos(spot.yaw / 2)
        return body, heading, name

    def _loads(self, site: Snapshot) -> tuple[Marker, Marker]:
        lanes = _marker(self.sketch, "lane loads", Marker.LINE_LIST, palette.LANE, 1.2)
        places = _marker(
            self.sketch, "place loads", Marker.SPHERE_LIST, palette.LANE, 1.2, 1.2, 1.2
        )
        for stretch, share in site.shares.items():
            marker = lanes if len(stretch) > 1 else places
            points = self._lines(stretch, _LOADS)
            marker.points.extend(points)
            marker.colors.extend([_colour(palette.load_colour(share))] * len(points))
        return lanes, places

    def _routes(self, site: Snapshot) -> tuple[Marker, Marker]:
        planned = _marker(self.sketch, "routes", Marker.LINE_LIST, palette.MOVING, 0.12)
        released = _marker(self.sketch, "released", Marker.LINE_LIST, palette.MOVING, 0.5)
        for agent in site.vehicles:
            if (ahead := site.ahead(agent)) is not None:
                for marker, steps, height in (
                    (released, ahead.resources[: ahead.released], _RELEASED),
                    (planned, ahead.resources[max(0, ahead.released - 1) :], _ROUTES),
                ):
                    if len(steps) > 1:
                        marker.points.extend(self._lines(self.sketch.corners(steps), height))
        return planned, released

    def _closures(self, closed: list[Stretch], name: str, colour: str) -> tuple[Marker, Marker]:
        lanes = _marker(self.sketch, f"{name} lanes", Marker.LINE_LIST, colour, 0.9)
        places = _marker(self.sketch, f"{name} places", Marker.CUBE_LIST, colour, 2, 2, 0.1)
        for stretch in closed:
            (lanes if len(stretch) > 1 else places).points.extend(self._lines(stretch, _CLOSURES))
        return lanes, places

    def _waits(self, site: Snapshot) -> Marker:
        marker = _marker(self.sketch, "waiting for", Marker.LINE_LIST, palette.HELD, 0.2)
        up = _BODY * self.sketch.radius
        for agent, spot in site.spots.items():
            if other := site.spots.get(site.vehicles[agent].waiting_for):
                ends = (Point(x=s.x, y=s.y, z=s.level * LEVEL_HEIGHT + up) for s in (spot, other))
                marker.points.extend(ends)
        return marker

    def _notice(self, text: str, colour: str) -> Marker:
        left, bottom, right, top = self.sketch.bounds()
        size = max(right - left, top - bottom) / 15 / self.sketch.radius
        marker = _marker(self.sketch, "notice", Marker.TEXT_VIEW_FACING, colour, 0, 0, size)
        marker.text = textwrap.fill(text, _NOTICE_LETTERS)
        marker.pose.position = Point(x=(left + right) / 2, y=(bottom + top) / 2, z=1.0)
        return marker

    def _lines(self, resources: Sequence[int], height: float) -> list[Point]:
        """Return the ends of each link in turn, or the one point of a place."""
        points = [self._point(resource, height) for resource in resources]
        return [end for link in itertools.pairwise(points) for end in link] or points

    def _point(self, resource: int, height: float) -> Point:
        if (resource, height) not in self._points:
            sketch = self.sketch
            x, y = sketch.xy[resource].tolist()
            z = float(sketch.level[resource] * LEVEL_HEIGHT) + height * sketch.radius
            self._points[resource, height] = Point(x=x, y=y, z=z)
        return self._points[resource, height]

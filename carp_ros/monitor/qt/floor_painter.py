"""Paints the layers of the floor: the map, the traffic on it, and the vehicles."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise

import numpy as np

from carp_ros.model.graph import Kind
from carp_ros.monitor.qt.binding import Qt, QtCore, QtGui, pen
from carp_ros.monitor.qt.camera import Camera
from carp_ros.monitor.snapshot import Snapshot, Spot
from carp_ros.monitor.table import ACTIVITY_COLOURS
from carp_ros.view import palette
from carp_ros.view.arrange import Floats
from carp_ros.view.lanes import Stretch
from carp_ros.view.sketch import Sketch, join
from carp_ros.view.underlay import Underlay

QPointF, QRectF, QColor = QtCore.QPointF, QtCore.QRectF, QtGui.QColor

#: With more than this many in view, names would hide the floor.
_MOST_PLACE_NAMES, _MOST_VEHICLE_NAMES = 250, 50
_LONGEST_NAME = 120
_HALO = "#d9c9ff"


class FloorPainter:
    """Draws one level through a camera. Sizes follow the scale, within what stays readable."""

    def __init__(self, painter: QtGui.QPainter, sketch: Sketch, level: int, camera: Camera) -> None:
        self._painter, self._sketch, self._level, self._camera = painter, sketch, level, camera
        self._lane = min(max(1.3 * sketch.radius * camera.scale, 1.0), 26.0)
        self._body = body_radius(sketch.radius, camera)
        self._taken: list[QtCore.QRectF] = []
        painter.setRenderHint(QtGui.QPainter.RenderHint.Antialiasing)

    def walls(self, walls: Underlay) -> None:
        """Draw the picture of an occupancy map."""
        painter, pixels = self._painter, walls.pixels()
        height, width, _ = pixels.shape
        data = pixels.tobytes()
        image = QtGui.QImage(data, width, height, 3 * width, QtGui.QImage.Format.Format_RGB888)
        first, right, up, _ = self._camera.pixels(walls.frame())
        painter.fillRect(painter.window(), QColor(palette.UNSEEN))
        painter.save()
        painter.setRenderHint(QtGui.QPainter.RenderHint.SmoothPixmapTransform)
        painter.setTransform(
            QtGui.QTransform(*(right - first) / width, *(up - first) / height, *first)
        )
        painter.drawImage(0, 0, image)
        painter.restore()

    def map(self, strokes: Floats, arrows: Floats) -> None:
        """Draw the lanes and places."""
        sketch, painter = self._sketch, self._painter
        # Qt draws lines of one pixel many times faster than others.
        self._lines(strokes, pen(palette.LANE, self._lane if self._lane > 2.5 else 1.0))
        if self._lane > 3:
            self._lines(arrows[:, [[0, 1], [1, 2]]], pen(palette.ARROW, self._lane / 6))
            if not sketch.is_grid or sketch.pitch * self._camera.scale > 18:
                places = sketch.xy[sketch.places_on(self._level)]
                self._dots(places, palette.PLACE, 0.6 * self._lane)
        painter.setBrush(QColor("white"))
        for kind, colour in ((Kind.PARKING, palette.PARKING), (Kind.CHARGER, palette.CHARGER)):
            painter.setPen(pen(colour, 1.3))
            half = max(1.1 * self._lane, 2.0)
            for x, y in self._in_view(sketch.xy[sketch.places_on(self._level, kind)]):
                painter.drawRoundedRect(QRectF(x - half, y - half, 2 * half, 2 * half), 2, 2)
        self._place_names()

    def _place_names(self) -> None:
        """Name the ends of spurs, where vehicles are sent, and from close by all places."""
        sketch, painter = self._sketch, self._painter
        places = sketch.places_on(self._level)
        if sketch.pitch * self._camera.scale < (70 if sketch.is_grid else 28):
            places = places[(sketch.degree[places] <= 1) & (not sketch.is_grid)]
        pixels = self._camera.pixels(sketch.xy[places])
        seen = self._camera.sees(pixels)
        if seen.sum() > _MOST_PLACE_NAMES or self._lane <= 3:
            return
        painter.setPen(QColor(palette.FAINT_TEXT))
        for place, (x, y) in zip(places[seen].tolist(), pixels[seen].tolist(), strict=True):
            beside = sketch.xy[sketch.graph.links[place]]
            above = len(beside) == 1 and beside[0, 1] < sketch.xy[place, 1]
            text, box = self._fit(sketch.graph.ids[place], 0)
            lift = 1.1 * self._lane + 1 + box.height() / 2
            box.moveCenter(QPointF(x, y - lift if above else y + lift))
            if sketch.degree[place] > 1:
                box.moveLeft(x + 0.7 * self._lane)
            if self._claim(box):
                painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)

    def traffic(self, site: Snapshot, agent: str, picked: Stretch | None) -> None:
        """Draw loads and closures, what the operator has picked, and one vehicle's route."""
        if picked is not None:
            self._stretches([picked], _HALO, self._lane + 10, 2 * self._body + 10)
            self._stretches([picked], palette.LANE, self._lane, self._lane)
        by_colour = defaultdict(list)
        for stretch, share in site.shares.items():
            by_colour[palette.load_colour(share)].append(stretch)
        for colour in palette.LOADS:
            self._stretches(by_colour[colour], colour, max(self._lane, 2), 1.2 * self._lane)
        self._stretches(site.partly_closed, palette.PARTLY_CLOSED_LANE, max(self._lane, 3), 0)
        self._stretches(site.closed, palette.CLOSED_LANE, max(self._lane, 3), 0)
        self._route(site, agent)
        signs = (site.partly_closed, palette.PARTLY_CLOSED), (site.closed, palette.CLOSED)
        for closed, colour in signs:
            for stretch in closed:
                if self._level in self._sketch.level[list(stretch)]:
                    self._no_entry(self._sketch.xy[[stretch[0], stretch[-1]]].mean(axis=0), colour)

    def _route(self, site: Snapshot, agent: str) -> None:
        if (ahead := site.ahead(agent)) is None:
            return
        route, width = ahead.resources.tolist(), max(0.3 * self._lane, 2.0)
        self._stretches([route], palette.SELECTED, width, 0)
        self._stretches([route[: ahead.released]], palette.SELECTED, max(1.15 * self._lane, 5), 0)
        vehicle, ring = site.vehicles[agent], body_radius(site.radius_of(agent), self._camera) + 2
        for name, colour in ((vehicle.goal, palette.SELECTED), (vehicle.waiting_at, palette.HELD)):
            resource = site.find(name)
            if resource is not None and self._sketch.level[resource] == self._level:
                self._painter.setPen(pen(colour, 2.2))
                self._painter.setBrush(Qt.BrushStyle.NoBrush)
                for x, y in self._in_view(self._sketch.xy[[resource]]):
                    self._painter.drawEllipse(QPointF(x, y), ring, ring)

    def _no_entry(self, point: Floats, colour: str) -> None:
        size = max(0.9 * self._body, 5.0)
        for x, y in self._in_view(point[None]):
            self._painter.setPen(pen("white", 1.2))
            self._painter.setBrush(QColor(colour))
            self._painter.drawRoundedRect(QRectF(x - size, y - size, 2 * size, 2 * size), 3, 3)
            self._painter.setPen(pen("white", 0.28 * size))
            for slope in (0.45 * size, -0.45 * size):
                reach = abs(slope)
                self._painter.drawLine(QtCore.QLineF(x - reach, y - slope, x + reach, y + slope))

    def vehicles(self, site: Snapshot, spots: Mapping[str, Spot], selected: str) -> None:
        """Draw the vehicles, their names, and who waits for whom around the selected one."""
        here = {agent: spot for agent, spot in spots.items() if spot.level == self._level}
        pixels = self._camera.pixels(np.reshape([spot[:2] for spot in here.values()], (-1, 2)))
        at: dict[str, tuple[float, float]] = dict(zip(here, pixels.tolist(), strict=True))
        seen = dict(zip(here, self._camera.sees(pixels).tolist(), strict=True))
        self._painter.setPen(pen(palette.HELD, 1.6, dotted=True))
        for row in site.rows:
            if (
                selected in (row.agent, row.waiting_for)
                and {row.agent, row.waiting_for} <= at.keys()
            ):
                self._painter.drawLine(QtCore.QLineF(*at[row.agent], *at[row.waiting_for]))
        rows = [row for row in site.rows if seen.get(row.agent)]
        sizes = {row.agent: body_radius(site.radius_of(row.agent), self._camera) for row in rows}
        for agent, activity, *_ in rows:
            colour = ACTIVITY_COLOURS[activity]
            self._vehicle(*at[agent], here[agent].yaw, sizes[agent], colour, agent == selected)
        urgency = list(ACTIVITY_COLOURS)
        rows.sort(key=lambda row: (row.agent != selected, urgency.index(row.activity)))
        crowded = len(rows) > _MOST_VEHICLE_NAMES
        for agent, size in () if crowded else sizes.items():
            x, y = at[agent]
            self._taken.append(QRectF(x - size, y - size, 2 * size, 2 * size))
        for row in rows[:_MOST_VEHICLE_NAMES]:
            colour = palette.SELECTED if row.agent == selected else ACTIVITY_COLOURS[row.activity]
            if not crowded or colour in (palette.SELECTED, palette.TROUBLE):
                self._name(row.agent, *at[row.agent], sizes[row.agent], colour)

    def _vehicle(
        self, x: float, y: float, yaw: float, size: float, colour: str, selected: bool
    ) -> None:
        painter = self._painter
        discs = [(palette.SELECTED, size + 4)] if selected else []
        painter.setPen(Qt.PenStyle.NoPen)
        for fill, radius in (*discs, ("white", size + 1.3), (colour, size)):
            painter.setBrush(QColor(fill))
            painter.drawEllipse(QPointF(x, y), radius, radius)
        if size >= 6 and not self._sketch.schematic:
            painter.setBrush(QColor("white"))
            corners = [
                QPointF(
                    x + reach * size * math.cos(yaw + to), y - reach * size * math.sin(yaw + to)
                )
                for to, reach in ((0, 0.7), (2.3, 0.6), (math.pi, 0.15), (-2.3, 0.6))
            ]
            painter.drawPolygon(QtGui.QPolygonF(corners))

    def _name(self, agent: str, x: float, y: float, size: float, colour: str) -> None:
        text, box = self._fit(agent, 6)
        up, out = size + 4 + box.height() / 2, size + 4 + box.width() / 2
        for right, down in ((0, -up), (0, up), (out, 0), (-out, 0)):
            box.moveCenter(QPointF(x + right, y + down))
            if self._claim(box):
                self._painter.setPen(QColor(palette.LANE))
                self._painter.setBrush(QColor("white"))
                self._painter.drawRoundedRect(box, 3, 3)
                self._painter.setPen(QColor(colour).darker(115))
                self._painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)
                return

    def _fit(self, name: str, padding: float) -> tuple[str, QtCore.QRectF]:
        metrics = self._painter.fontMetrics()
        text = metrics.elidedText(name, Qt.TextElideMode.ElideMiddle, _LONGEST_NAME)
        return text, QRectF(0, 0, metrics.horizontalAdvance(text) + 2 + padding, metrics.height())

    def _claim(self, box: QtCore.QRectF) -> bool:
        free = not any(map(box.intersects, self._taken))
        if free:
            self._taken.append(box)
        return free

    def _stretches(
        self, stretches: Iterable[Sequence[int]], colour: str, width: float, dot: float
    ) -> None:
        """Draw lanes and routes as lines of a width, and single places as dots."""
        sketch, listed = self._sketch, list(stretches)
        links = np.array([link for each in listed for link in pairwise(each)], dtype=np.int64)
        links = links.reshape(-1, 2)
        links = links[(sketch.level[links] == self._level).any(axis=1)]
        self._lines(join(sketch.xy[links]), pen(colour, width))
        places = [s[0] for s in listed if len(s) == 1 and sketch.level[s[0]] == self._level]
        if dot > 2.5:
            self._dots(sketch.xy[places], colour, dot)

    def _lines(self, lines: Floats, stroke: QtGui.QPen) -> None:
        pixels = self._camera.pixels(lines.reshape(-1, 2, 2))
        self._painter.setPen(stroke)
        for x1, y1, x2, y2 in pixels[self._camera.sees(pixels)].reshape(-1, 4).tolist():
            self._painter.drawLine(QtCore.QLineF(x1, y1, x2, y2))

    def _dots(self, points: Floats, colour: str, size: float) -> None:
        self._painter.setPen(Qt.PenStyle.NoPen)
        self._painter.setBrush(QColor(colour))
        for x, y in self._in_view(points):
            self._painter.drawEllipse(QPointF(x, y), size / 2, size / 2)

    def _in_view(self, points: Floats) -> list[list[float]]:
        pixels = self._camera.pixels(points)
        return list(pixels[self._camera.sees(pixels)].tolist())


def body_radius(radius: float, camera: Camera) -> float:
    """Return a vehicle's radius in pixels: true to scale, unless that is too small to see."""
    true = radius * camera.scale
    return max(true, min(1.4 * true, 8.0), 3.5)

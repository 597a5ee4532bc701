"""The floor: pan, zoom and picking, around layers that are painted only when they change."""

import math
import time

from carp_ros.monitor.qt.binding import Qt, QtCore, QtGui, Signal
from carp_ros.monitor.qt.camera import Camera
from carp_ros.monitor.qt.floor_painter import FloorPainter, body_radius
from carp_ros.monitor.qt.glide import Glide
from carp_ros.monitor.qt.picture import Picture
from carp_ros.monitor.snapshot import Snapshot
from carp_ros.monitor.table import HEADINGS
from carp_ros.view import palette
from carp_ros.view.lanes import Stretch

_MARGIN, _CLICK = 14, 5
#: Seconds: a floor that is this slow to paint is stretched until the view has settled.
_SLOW, _SETTLE, _LONGEST_STRETCH = 0.02, 0.15, 0.5


class FloorView(Picture):
    """Shows one level of a site."""

    vehicle_clicked = Signal(str)
    #: Carries a `Stretch`, or None for bare floor.
    floor_clicked = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumSize(240, 160)
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.camera, self.level = Camera(), 0
        self._site: Snapshot | None = None
        self._agent = ""
        self._picked: Stretch | None = None
        self._glide = Glide(0.0)
        self._follows_size = True
        #: The map alone, and the map with its traffic, each with the camera that it is for.
        self._map: tuple[QtGui.QPixmap, Camera] | None = None
        self._floor: tuple[QtGui.QPixmap, Camera] | None = None
        self._stale = True
        self._floor_seconds = self._floor_at = self._moved_at = self._painted_at = 0.0
        self._press: tuple[QtCore.QPoint, Camera] | None = None
        self._dragging = False

    def show_site(self, site: Snapshot | None, agent: str, picked: Stretch | None) -> None:
        """Show a new state of affairs."""
        old, self._site = self._site, site
        self._agent, self._picked, self._stale = agent, picked, True
        if site is not None:
            if old is None or old.sketch is not site.sketch:
                self._glide = _glide_for(site)
                self.show_level(0)
            elif old.types.extremes != site.types.extremes:
                self._glide = _glide_for(site)
                if self._follows_size:
                    self.fit()
            self._glide.aim(site.spots, time.monotonic())
        self.update()

    def show_level(self, level: int) -> None:
        """Show all of a level."""
        if self._site is not None:
            sketch = self._site.sketch
            self.level, self._map, self._floor = level, None, None
            self._lines = sketch.strokes(level), sketch.arrows(level)
            self.fit()

    def fit(self) -> None:
        """Show the whole level, also when the window changes its size."""
        self._look(self._whole(), follows_size=True)

    def reveal(self, x: float, y: float) -> None:
        """Bring a point into view."""
        if not (self._follows_size or self.camera.sees(self.camera.pixels([[x, y]]), -_MARGIN)[0]):
            self._look(self.camera._replace(x=x, y=y))

    def animate(self) -> None:
        """Paint again if anything has moved."""
        if self._site is not None and (self._stale or self._painted_at < self._glide.ends):
            self.update()

    def _whole(self) -> Camera:
        if self._site is None:
            return self.camera
        radius, _ = self._site.types.extremes
        return self.camera.fitted(self._site.sketch.bounds(self.level, radius), _MARGIN)

    def _look(self, camera: Camera, follows_size: bool = False) -> None:
        self.camera, self._follows_size, self._stale = camera, follows_size, True
        self._moved_at = time.monotonic()

    def zoom(self, factor: float, column: float, row: float) -> None:
        """Magnify around a pixel, within limits."""
        if self._site is not None:
            whole = self._whole().scale
            closest = max(150 / self._site.sketch.pitch, 2 * whole)
            scale = min(max(self.camera.scale * factor, whole / 2), closest)
            self._look(self.camera.zoomed(scale, column, row))

    def _vehicle_at(self, point: QtCore.QPoint) -> str:
        site, camera = self._site, self.camera
        assert site is not None
        at = camera.metres(point.x(), point.y())
        near = [
            (
                math.dist(at, spot[:2]) * camera.scale - body_radius(site.radius_of(name), camera),
                name,
            )
            for name, spot in self._glide.at(time.monotonic()).items()
            if spot.level == self.level
        ]
        pixels, agent = min(near, default=(math.inf, ""))
        return agent if pixels <= 3 else ""

    def _stretch_at(self, point: QtCore.QPoint) -> Stretch | None:
        assert self._site is not None
        reach = max(self._site.sketch.radius, 7 / self.camera.scale)
        return self._site.lanes.at(*self.camera.metres(point.x(), point.y()), self.level, reach)

    def describe(self, point: QtCore.QPoint) -> str:
        """Return in words what is under a point."""
        if (site := self._site) is None:
            return ""
        if agent := self._vehicle_at(point):
            cells = next(row for row in site.rows if row.agent == agent).cells()
            return "\n".join(f"{a}: {b}" for a, b in zip(HEADINGS, cells, strict=True) if b)
        if (stretch := self._stretch_at(point)) is None:
            return ""
        users = {name for r in stretch[1:-1] or stretch for name in site.occupants.get(r, ())}
        lines = [site.wording.stretch(stretch), *site.rules(stretch)]
        lines.append(f"Released to {', '.join(sorted(users))}" if users else "")
        return "\n".join(filter(None, lines))

    def resizeEvent(self, _: object) -> None:
        self.camera = self.camera._replace(width=self.width(), height=self.height())
        self._look(self._whole() if self._follows_size else self.camera, self._follows_size)

    def wheelEvent(self, event: QtGui.QWheelEvent | None) -> None:
        assert event is not None
        notches = min(max(event.angleDelta().y() / 120, -10), 10)
        self.zoom(1.25**notches, event.position().x(), event.position().y())

    def keyPressEvent(self, event: QtGui.QKeyEvent | None) -> None:
        assert event is not None
        if event.text() in ("+", "=", "-"):
            self.zoom(0.8 if event.text() == "-" else 1.25, self.width() / 2, self.height() / 2)
        else:
            super().keyPressEvent(event)

    def mousePressEvent(self, event: QtGui.QMouseEvent | None) -> None:
        assert event is not None
        self._press, self._dragging = (event.pos(), self.camera), False

    def mouseMoveEvent(self, event: QtGui.QMouseEvent | None) -> None:
        if event is not None and self._press is not None:
            moved = event.pos() - self._press[0]
            self._dragging |= moved.manhattanLength() > _CLICK
            if self._dragging:
                self._look(self._press[1].dragged(moved.x(), moved.y()))

    def mouseReleaseEvent(self, event: QtGui.QMouseEvent | None) -> None:
        assert event is not None
        self._press = None
        if self._dragging or self._site is None or event.button() != Qt.MouseButton.LeftButton:
            return
        # A second click on a vehicle reaches the place under it.
        if (agent := self._vehicle_at(event.pos())) and agent != self._agent:
            self.vehicle_clicked.emit(agent)
        else:
            self.floor_clicked.emit(self._stretch_at(event.pos()))

    def paintEvent(self, _: object) -> None:
        self._painted_at, site = time.monotonic(), self._site
        if site is not None and self._stale and not self._is_hurried():
            self._paint_floor(site)
        with QtGui.QPainter(self) as painter:
            painter.fillRect(self.rect(), QtGui.QColor(palette.BACKGROUND))
            if site is not None and self._floor is not None:
                picture, then = self._floor
                corners = self.camera.pixels([then.metres(0, 0), then.metres(*then[3:])]).round(3)
                target = QtCore.QRectF(*(QtCore.QPointF(*corner) for corner in corners.tolist()))
                painter.drawPixmap(target, picture, QtCore.QRectF(picture.rect()))
                spots = self._glide.at(self._painted_at)
                self._layer(painter, site, 0.85).vehicles(site, spots, self._agent)

    def _is_hurried(self) -> bool:
        """Tell whether the view is moving over a floor that is better stretched than painted."""
        now = time.monotonic()
        moving = now - self._moved_at < _SETTLE and now - self._floor_at < _LONGEST_STRETCH
        return moving and self._floor is not None and self._floor_seconds > _SLOW

    def _paint_floor(self, site: Snapshot) -> None:
        began = time.thread_time()
        moved = self._map is None or self._map[1] != self.camera
        if self._map is None or moved:
            self._map = self._blank(), self.camera
            with QtGui.QPainter(self._map[0]) as painter:
                layer = self._layer(painter, site, 0.72)
                if walls := site.sketch.walls_on(self.level):
                    layer.walls(walls)
                layer.map(*self._lines)
        self._floor = QtGui.QPixmap(self._map[0]), self.camera
        with QtGui.QPainter(self._floor[0]) as painter:
            self._layer(painter, site, 1.0).traffic(site, self._agent, self._picked)
        self._stale, self._floor_at = False, time.monotonic()
        if moved:
            self._floor_seconds = time.thread_time() - began

    def _layer(self, painter: QtGui.QPainter, site: Snapshot, text: float) -> FloorPainter:
        font = self.font()
        font.setPointSizeF(self.fontInfo().pointSizeF() * text)
        painter.setFont(font)
        return FloorPainter(painter, site.sketch, self.level, self.camera)

    def _blank(self) -> QtGui.QPixmap:
        picture = QtGui.QPixmap(self.size() * self.devicePixelRatioF())
        picture.setDevicePixelRatio(self.devicePixelRatioF())
        picture.fill(QtGui.QColor(palette.BACKGROUND))
        return picture


def _glide_for(site: Snapshot) -> Glide:
    floor, (_, speed) = site.sketch.graph.floor, site.types.extremes
    return Glide(max(3 * site.sketch.pitch, 2 * max(floor.speed, speed) if floor else 0))

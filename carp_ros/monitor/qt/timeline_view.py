"""The timeline: a row for each resource, and a bar for each visit to it."""

import math
from collections.abc import Iterator

from carp_ros.monitor.qt.binding import Qt, QtCore, QtGui, QtWidgets, Signal, label
from carp_ros.monitor.qt.picture import Picture
from carp_ros.monitor.reservations import Bar, Reservations
from carp_ros.monitor.snapshot import Snapshot
from carp_ros.monitor.table import span
from carp_ros.view import palette
from carp_ros.view.lanes import Stretch

QRectF, QColor = QtCore.QRectF, QtGui.QColor

#: Seconds shown ahead, and between the lines of the grid.
_HORIZONS = {30: 5, 60: 10, 120: 20, 300: 60, 1800: 300}
#: The share of the horizon that is shown of the past.
_PAST = 0.05
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter


class Timeline(QtWidgets.QWidget):
    """The chart under its title and options."""

    def __init__(self) -> None:
        super().__init__()
        self.chart, self.title = Chart(), label()
        self.title.setMinimumWidth(1)
        self.title.setWordWrap(True)
        self.segments = QtWidgets.QCheckBox("Lane segments")
        self.horizon = QtWidgets.QComboBox()
        for seconds in _HORIZONS:
            self.horizon.addItem(
                f"Next {seconds // 60} min" if seconds > 59 else "Next 30 s", seconds
            )
        self._shown: tuple[Snapshot | None, str, Stretch | None] = (None, "", None)
        self.segments.toggled.connect(lambda: self.show_site(*self._shown))
        self.horizon.currentIndexChanged.connect(lambda: self.show_site(*self._shown))
        bar = QtWidgets.QHBoxLayout()
        bar.addWidget(self.title, 1)
        bar.addWidget(self.segments)
        bar.addWidget(self.horizon)
        layout = QtWidgets.QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addLayout(bar)
        layout.addWidget(self.chart)

    def show_site(self, site: Snapshot | None, agent: str, picked: Stretch | None) -> None:
        """Show the picked lane or place, or else a vehicle's route, or else all that is in use."""
        if (agent, picked) != self._shown[1:]:
            self.chart.scroll_bar.setValue(0)
        self._shown = site, agent, picked
        horizon, segments = self.horizon.currentData(), self.segments.isChecked()
        book, rows, title = None, [], "Reservations"
        if site is not None:
            book = Reservations(site, horizon)
            if picked is not None:
                rows, title = list(picked), f"Reservations of {site.wording.stretch(picked)}"
            elif agent:
                rows, title = book.along(agent, segments), f"Reservations on the route of {agent}"
            else:
                rows = book.in_use(segments)
        self.title.setText(f"{title}  (solid: released, pale: planned)")
        self.chart.show_rows(site, book, rows, horizon, agent)


class Chart(Picture):
    """Paints only the rows in view, however many there are."""

    vehicle_clicked = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.setMinimumHeight(70)
        self.scroll_bar = QtWidgets.QScrollBar(Qt.Orientation.Vertical)
        self.scroll_bar.valueChanged.connect(lambda: self.update())
        layout = QtWidgets.QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addStretch()
        layout.addWidget(self.scroll_bar)
        self.show_rows(None, None, [], min(_HORIZONS), "")

    def show_rows(
        self,
        site: Snapshot | None,
        book: Reservations | None,
        rows: list[int],
        horizon: int,
        agent: str,
    ) -> None:
        """Show some resources' visits, with those of one vehicle marked."""
        self._site, self._book, self.rows = site, book, rows
        self._horizon, self._agent = horizon, agent
        # Where all names are like agv_12, the number is enough.
        stems = {name.rstrip("0123456789") for name in site.vehicles} if site else set()
        self._stem = stems.pop() if len(stems) == 1 else ""
        self.resizeEvent(None)
        self.update()

    @property
    def _row_height(self) -> int:
        return self.fontMetrics().height() + 4

    @property
    def _gutter(self) -> int:
        return min(18 * self.fontMetrics().height(), self.width() * 4 // 9)

    def _column(self, seconds: float) -> float:
        share = (seconds / self._horizon + _PAST) / (1 + _PAST)
        width = self.width() - self._gutter - self.scroll_bar.width()
        return self._gutter + width * min(max(share, 0.0), 1.0)

    def _rows_in_view(self) -> Iterator[tuple[int, int]]:
        tops = range(self._row_height, self.height(), self._row_height)
        return zip(self.rows[self.scroll_bar.value() :], tops, strict=False)

    def boxes(self) -> Iterator[tuple[int, Bar, QtCore.QRectF]]:
        """Yield each bar in view with its resource and rectangle, row by row."""
        for resource, top in self._rows_in_view():
            bars = self._book.bars(resource) if self._book else ()
            height = (self._row_height - 4) / (1 + max((bar.tier for bar in bars), default=0))
            for bar in bars:
                left = self._column(bar.enter)
                width = max(self._column(bar.exit) - left - 1, 2)
                yield resource, bar, QRectF(left, top + 2 + bar.tier * height, width, height)

    def _bar_at(self, point: QtCore.QPoint) -> tuple[int, Bar] | None:
        at = QtCore.QPointF(point)
        return next(((row, bar) for row, bar, box in self.boxes() if box.contains(at)), None)

    def describe(self, point: QtCore.QPoint) -> str:
        """Return in words the visit under a point."""
        if self._site is None or (found := self._bar_at(point)) is None:
            return ""
        resource, bar = found
        begins = f"in {span(bar.enter)}" if bar.enter > 0 else "now"
        lasts = "to stay" if math.isinf(bar.exit) else f"for {span(bar.exit - max(bar.enter, 0))}"
        where = f"{bar.agent} {self._site.wording.at(self._site.sketch.graph.ids[resource])}"
        return f"{where}\n{begins}, {lasts}; {'released' if bar.released else 'planned'}"

    def resizeEvent(self, _: object) -> None:
        page = max(1, self.height() // self._row_height - 1)
        self.scroll_bar.setRange(0, max(0, len(self.rows) - page))
        self.scroll_bar.setPageStep(page)

    def wheelEvent(self, event: QtGui.QWheelEvent | None) -> None:
        self.scroll_bar.event(event)

    def mousePressEvent(self, event: QtGui.QMouseEvent | None) -> None:
        if event is not None and (found := self._bar_at(event.pos())):
            self.vehicle_clicked.emit(found[1].agent)

    def paintEvent(self, _: object) -> None:
        with QtGui.QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(palette.BACKGROUND))
            self._paint_rows(painter)
            font = self.font()
            font.setPointSizeF(self.fontInfo().pointSizeF() * 0.85)
            painter.setFont(font)
            self._paint_axis(painter)
            boxes = list(self.boxes())
            for i, (resource, bar, box) in enumerate(boxes, 1):
                last = i == len(boxes) or boxes[i][0] != resource
                self._paint_bar(painter, bar, box, self.width() if last else boxes[i][2].left())

    def _paint_rows(self, painter: QtGui.QPainter) -> None:
        for i, (resource, top) in enumerate(self._rows_in_view()):
            assert self._site is not None
            sketch = self._site.sketch
            if i % 2 == 0:
                painter.fillRect(0, top, self.width(), self._row_height, QColor("#f1f4f7"))
            name = self.fontMetrics().elidedText(
                self._site.wording.numbered(sketch.graph.ids[resource]),
                Qt.TextElideMode.ElideMiddle,
                self._gutter - 12,
            )
            painter.setPen(
                QColor(palette.TEXT if sketch.is_place[resource] else palette.FAINT_TEXT)
            )
            painter.drawText(QRectF(6, top, self._gutter, self._row_height), int(_LEFT), name)

    def _paint_axis(self, painter: QtGui.QPainter) -> None:
        for seconds in range(0, self._horizon, _HORIZONS[self._horizon]):
            column = round(self._column(seconds))
            painter.setPen(QColor(palette.LANE if seconds else palette.TEXT))
            painter.drawLine(column, 4, column, self.height())
            painter.setPen(QColor(palette.FAINT_TEXT))
            text = f"+{seconds // 60} min" if self._horizon > 120 else f"+{seconds} s"
            box = QRectF(column + 4, 0, 100, self._row_height)
            painter.drawText(box, int(_LEFT), text if seconds else "now")

    def _paint_bar(
        self, painter: QtGui.QPainter, bar: Bar, box: QtCore.QRectF, limit: float
    ) -> None:
        """Fill a bar, and name its vehicle inside it or else in the room up to `limit`."""
        colour = QColor(palette.SELECTED if bar.agent == self._agent else "#48688f")
        fill = QColor(colour)
        fill.setAlpha(255 if bar.released else 85)
        painter.fillRect(box, fill)
        metrics = painter.fontMetrics()
        if box.height() < metrics.ascent():
            return
        needed = metrics.horizontalAdvance(bar.agent) + 6
        inside = bar.agent if needed <= box.width() else bar.agent.removeprefix(self._stem)
        if metrics.horizontalAdvance(inside) + 4 <= box.width():
            painter.setPen(QColor("white") if bar.released else colour.darker(150))
            painter.drawText(box.adjusted(3, 0, 0, 0), int(_LEFT), inside)
        elif needed <= limit - box.right():
            painter.setPen(colour.darker(120))
            room = QRectF(box.right() + 3, box.top(), needed, box.height())
            painter.drawText(room, int(_LEFT), bar.agent)

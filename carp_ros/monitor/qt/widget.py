"""The monitor: puts the parts together, and hands each new snapshot to them."""

import time

from carp_ros.model.errors import InputError
from carp_ros.monitor import orders, table
from carp_ros.monitor.orders import Order, Outcome
from carp_ros.monitor.qt.binding import Qt, QtCore, QtGui, QtWidgets, label, tooltip
from carp_ros.monitor.qt.controls import ClosureControls, VehicleControls
from carp_ros.monitor.qt.floor_view import FloorView
from carp_ros.monitor.qt.legend import legend_text
from carp_ros.monitor.qt.timeline_view import Timeline
from carp_ros.monitor.qt.vehicle_table import VehicleTable
from carp_ros.monitor.session import Session
from carp_ros.monitor.snapshot import Snapshot
from carp_ros.nodes.common import names
from carp_ros.view import palette
from carp_ros.view.lanes import Stretch

_FRAME_MS = 33
_ALARM = f"background: {palette.TROUBLE}; color: white; font-weight: bold; padding: 6px"
_HELD = f"background: {palette.HELD}; color: black; font-weight: bold; padding: 6px"
_NOTICE = f"background: {palette.GRID}; color: {palette.TEXT}; padding: 6px"


class MonitorWidget(QtWidgets.QWidget):
    """Shows a site and takes the operator's orders. Call `shut_down` when it is closed."""

    def __init__(self, namespace: str = "/") -> None:
        super().__init__()
        self.setObjectName("CarpMonitor")
        self.setWindowTitle("CARP Monitor")
        self.session = Session(namespace)
        self.site: Snapshot | None = None
        self.live = False
        #: The selected vehicle, and the picked lane or place.
        self.agent = ""
        self.picked: Stretch | None = None
        self._listed_sites: list[str] | None = None
        self._make_parts()
        self._lay_out()
        self._connect()
        self._show()
        self.timer = QtCore.QTimer(self)
        self.timer.timeout.connect(self.tick)
        self.timer.start(_FRAME_MS)

    def _make_parts(self) -> None:
        self.sites, self.levels = QtWidgets.QComboBox(), QtWidgets.QComboBox()
        # Our own, since PyQt cannot tell when one that Qt made is deleted, and may then crash.
        self.namespace = QtWidgets.QLineEdit()
        self.sites.setLineEdit(self.namespace)
        self.sites.setInsertPolicy(QtWidgets.QComboBox.InsertPolicy.NoInsert)
        self.sites.setMinimumContentsLength(14)
        self.sites.setCompleter(None)
        self.sites.setToolTip("The planner's ROS namespace")
        self.levels.setSizeAdjustPolicy(QtWidgets.QComboBox.SizeAdjustPolicy.AdjustToContents)
        self.levels.hide()
        self.fit = QtWidgets.QPushButton("Fit")
        self.fit.setToolTip("Show the whole level. Drag to pan, and scroll to zoom.")
        self.pause = QtWidgets.QPushButton("Pause")
        self.pause.setToolTip("Stop releasing steps to all vehicles. This is no emergency stop.")
        self.search = QtWidgets.QLineEdit()
        self.search.setPlaceholderText("Filter vehicles")
        self.search.setClearButtonEnabled(True)
        self.summary, self.banner, self.message = label(), label(), label()
        self.summary.setMinimumWidth(1)
        self.kept_out = label()
        self.kept_out.setMinimumWidth(1)
        self.detail = label()
        self.detail.setFixedHeight(2 * self.fontMetrics().lineSpacing())
        for text in (self.banner, self.message, self.detail):
            text.setWordWrap(True)
            text.setMinimumWidth(1)
            text.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.floor, self.table, self.timeline = FloorView(), VehicleTable(), Timeline()
        self.vehicle_controls, self.closure_controls = VehicleControls(), ClosureControls()
        self.legend = QtWidgets.QLabel()
        self.legend.setWordWrap(True)
        #: These fade what is out of date while the planner is lost.
        self._veils = []
        for view in (self.floor, self.table, self.timeline.chart):
            self._veils.append(QtWidgets.QGraphicsOpacityEffect(view))
            self._veils[-1].setOpacity(0.45)
            view.setGraphicsEffect(self._veils[-1])

    def _lay_out(self) -> None:
        top = QtWidgets.QHBoxLayout()
        parts = (self.sites, self.levels, self.fit, self.pause, self.summary, self.search)
        for part in (label("Site"), *parts):
            top.addWidget(part, 4 if part is self.summary else int(part is self.search))
        across = QtWidgets.QSplitter(Qt.Orientation.Horizontal)
        across.addWidget(_column(self.floor, self.legend, self.kept_out, self.closure_controls))
        across.addWidget(self.timeline)
        across.setSizes([5200, 4800])
        across.setHandleWidth(14)
        selected = QtWidgets.QWidget()
        beside = QtWidgets.QHBoxLayout(selected)
        beside.setContentsMargins(0, 0, 0, 0)
        beside.addWidget(self.detail, 1)
        beside.addWidget(self.vehicle_controls, 1)
        # The table has the whole width, which its notes need.
        down = QtWidgets.QSplitter(Qt.Orientation.Vertical)
        down.addWidget(across)
        down.addWidget(_column(self.table, selected))
        down.setSizes([6000, 4000])
        down.setHandleWidth(10)
        layout = QtWidgets.QVBoxLayout(self)
        layout.addLayout(top)
        layout.addWidget(self.banner)
        layout.addWidget(down, 1)
        layout.addWidget(self.message)
        self.floor.setFocus()

    def _connect(self) -> None:
        for view in (self.floor, self.table, self.timeline.chart):
            view.vehicle_clicked.connect(self.select)
        self.floor.floor_clicked.connect(self._pick)
        self.closure_controls.picked.connect(self._pick_closure)
        self.closure_controls.ordered.connect(self._send)
        self.vehicle_controls.ordered.connect(self._send)
        self.vehicle_controls.withheld.connect(self._tell)
        self.levels.activated.connect(self.floor.show_level)
        self.fit.clicked.connect(self.floor.fit)
        self.pause.clicked.connect(self._on_pause)
        self.search.textChanged.connect(self.table.find_text)
        self.sites.activated.connect(self._on_site)
        self.namespace.returnPressed.connect(self._on_site)

    def _on_site(self) -> None:
        self.choose_site(self.namespace.text())

    def _on_pause(self) -> None:
        self._send(orders.pause(not (self.site and self.site.condition.paused)))

    def shut_down(self) -> None:
        """Stop drawing and leave ROS."""
        self.timer.stop()
        self.session.close()

    def choose_site(self, namespace: str) -> None:
        """Watch the site in a namespace."""
        try:
            self.session.choose(namespace)
        except InputError as error:
            self._tell(Outcome(False, str(error)))
        self.sites.setEditText(self.session.namespace)
        self._take_news()

    def select(self, agent: str) -> None:
        """Select a vehicle, and bring it into view."""
        self.agent, self.picked = agent, None
        if self.site is not None and (spot := self.site.spots.get(agent)):
            self._reveal(spot.x, spot.y, spot.level)
        self._show()

    def keyPressEvent(self, event: QtGui.QKeyEvent | None) -> None:
        if event is not None and event.key() == Qt.Key.Key_Escape:
            self.select("")
        else:
            super().keyPressEvent(event)

    def tick(self) -> None:
        """Take whatever is new from the session, and paint it. This never waits."""
        with self.session.paused():
            self._take_news()
            QtWidgets.QApplication.sendPostedEvents(self.window(), QtCore.QEvent.Type.UpdateRequest)

    def _take_news(self) -> None:
        feed = self.session.feed
        site, live = (feed.snapshot, feed.live) if feed else (None, False)
        if site is not self.site or live != self.live:
            self._take(site, live)
        while not self.session.outcomes.empty():
            self._tell(self.session.outcomes.get())
        self._show_connection(feed.silence if feed else None)
        self.floor.animate()

    def _take(self, site: Snapshot | None, live: bool) -> None:
        if site is None or self.site is None or site.sketch is not self.site.sketch:
            self.agent, self.picked = "", None
            levels = site.sketch.level_names if site else ()
            self.levels.clear()
            self.levels.addItems([f"Level {name}" for name in levels])
            self.levels.setVisible(len(levels) > 1)
        elif self.agent not in site.vehicles:
            self.agent = ""
        self.site, self.live = site, live
        self._show()

    def _show(self) -> None:
        site, rows = self.site, self.site.rows if self.site else []
        self.floor.show_site(site, self.agent, self.picked)
        has_types = bool(site and site.types.names)
        self.legend.setText(legend_text(has_types))
        self.table.setColumnHidden(table.TYPE, not has_types)
        self.table.show_rows(rows, self.agent)
        self.timeline.show_site(site, self.agent, self.picked)
        self.vehicle_controls.show_site(site, self.agent)
        self.closure_controls.show_site(site, self.picked)
        kept_out = table.kept_out_line(site.condition) if site else ""
        self.kept_out.setText(kept_out)
        self.kept_out.setToolTip(tooltip(kept_out))
        self.kept_out.setVisible(bool(kept_out))
        self.summary.setText(f"  {table.summary(rows)}" if self.live else "")
        self.detail.setText(next((row.sentence for row in rows if row.agent == self.agent), ""))
        self.pause.setText("Resume" if site and site.condition.paused else "Pause")
        self.pause.setEnabled(self.live)
        self.vehicle_controls.setEnabled(self.live)
        self.closure_controls.setEnabled(self.live)
        for veil in self._veils:
            veil.setEnabled(not self.live)

    def _show_connection(self, silence: float | None) -> None:
        namespace, sites = self.session.namespace, self.session.sites
        if sites != self._listed_sites:
            typed = namespace if self._listed_sites is None else self.sites.currentText()
            self._listed_sites = sites
            self.sites.clear()
            self.sites.addItems(sites)
            self.sites.setCurrentIndex(self.sites.findText(typed))
            self.sites.setEditText(typed)
        text, style = "", _ALARM
        if silence is None or self.site is None:
            others = ", ".join(site for site in sites if site != namespace)
            hint = f" Found under Site: {others}" if others else ""
            text, style = f"Waiting for a planner in the namespace {namespace} …{hint}", _NOTICE
        elif not self.live:
            text = f"Planner lost: nothing heard for {table.span(silence)}. This is the last state."
        elif stoppage := self.site.condition.stoppage(self.site.status):
            text = f"Nothing is released: {stoppage}"
        elif self.site.condition.paused:
            text, style = "The site is paused. Vehicles drive only what was released before.", _HELD
        if text != self.banner.text():
            self.banner.setText(text)
            self.banner.setStyleSheet(style)
        self.banner.setVisible(bool(text))

    def _pick(self, stretch: Stretch | None) -> None:
        self.picked = stretch
        if stretch is None:
            self.agent = ""
        elif len(stretch) == 1 and self.site is not None:
            self.vehicle_controls.goal.setText(self.site.lanes.name(stretch))
        self._show()

    def _pick_closure(self, stretch: Stretch) -> None:
        assert self.site is not None
        x, y = self.site.sketch.xy[stretch[0]].tolist()
        self._reveal(x, y, int(self.site.sketch.level[stretch[0]]))
        self.picked = stretch
        self._show()

    def _reveal(self, x: float, y: float, level: int) -> None:
        if level != self.floor.level:
            self.levels.setCurrentIndex(level)
            self.floor.show_level(level)
        self.floor.reveal(x, y)

    def _send(self, order: Order) -> None:
        self.session.send(order)
        self._tell(Outcome(True, f"Asking the planner to {order.doing} …"))
        if order.service == names.PLAN_ROUTE:
            self.select(self.agent)

    def _tell(self, outcome: Outcome) -> None:
        text = self.site.wording.reword(outcome.text) if self.site else outcome.text
        self.message.setText(f"{time.strftime('%H:%M:%S')}  {text}")
        self.message.setStyleSheet("" if outcome.ok else f"color: {palette.TROUBLE}")


def _column(*parts: QtWidgets.QWidget) -> QtWidgets.QWidget:
    """Stack widgets, of which the first takes the room that is left."""
    column = QtWidgets.QWidget()
    layout = QtWidgets.QVBoxLayout(column)
    layout.setContentsMargins(0, 0, 0, 0)
    for part in parts:
        layout.addWidget(part, int(part is parts[0]))
    return column

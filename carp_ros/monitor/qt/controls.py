"""The operator's actions. Each becomes an order, whose answer arrives later."""

from carp_ros import msg
from carp_ros.monitor import orders, table
from carp_ros.monitor.qt.binding import Qt, QtCore, QtWidgets, Signal, label
from carp_ros.monitor.site_types import NO_TYPES, SiteTypes, type_words
from carp_ros.monitor.snapshot import Snapshot
from carp_ros.view.lanes import Stretch
from carp_ros.view.sketch import Sketch

_BUTTON = QtWidgets.QMessageBox.StandardButton


def _row(owner: QtWidgets.QWidget, *widgets: QtWidgets.QWidget) -> QtWidgets.QHBoxLayout:
    """Lay widgets out side by side. The first takes the room that is left, and asks for none."""
    layout = QtWidgets.QHBoxLayout(owner)
    layout.setContentsMargins(0, 0, 0, 0)
    widgets[0].setMinimumWidth(40)
    for widget in widgets:
        layout.addWidget(widget, int(widget is widgets[0]))
    return layout


class VehicleControls(QtWidgets.QWidget):
    """Send, cancel and remove, for the selected vehicle."""

    ordered = Signal(object)
    #: Carries the `Outcome` of an action that was not tried.
    withheld = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._vehicle: msg.VehicleStatus | None = None
        self._sketch: Sketch | None = None
        self._site: Snapshot | None = None
        self._places = QtCore.QStringListModel(self)
        self.name, self.goal = label(), QtWidgets.QLineEdit()
        self.goal.setPlaceholderText("Type or click a place")
        completer = QtWidgets.QCompleter(self._places, self)
        completer.setFilterMode(Qt.MatchFlag.MatchContains)
        completer.setCaseSensitivity(Qt.CaseSensitivity.CaseInsensitive)
        self.goal.setCompleter(completer)
        self.send = QtWidgets.QPushButton("Send")
        self.cancel = QtWidgets.QPushButton("Cancel errand")
        self.remove = QtWidgets.QPushButton("Remove…")
        self.remove.setToolTip("Forget a silent vehicle, and free all that it holds")
        self.send.clicked.connect(self._send)
        self.goal.returnPressed.connect(self.send.click)
        self.goal.textChanged.connect(self._enable)
        self.cancel.clicked.connect(self._cancel)
        self.remove.clicked.connect(self._ask_to_remove)
        self.name.setMaximumWidth(12 * self.fontMetrics().height())
        _row(self, self.goal, self.send, self.cancel, self.remove).insertWidget(0, self.name)

    def show_site(self, site: Snapshot | None, agent: str) -> None:
        """Offer what can be done with a vehicle."""
        self._site, self._vehicle = site, site.vehicles.get(agent) if site else None
        if site is not None and site.sketch is not self._sketch:
            self._sketch = site.sketch
            self._places.setStringList(site.sketch.graph.place_ids)
        self.name.setText(f"Send {agent} to" if agent else "Select a vehicle")
        self._enable()

    def _enable(self) -> None:
        vehicle = self._vehicle
        self.send.setEnabled(vehicle is not None and bool(self.goal.text().strip()))
        self.cancel.setEnabled(vehicle is not None and bool(vehicle.goal))
        self.remove.setEnabled(vehicle is not None and vehicle.state == vehicle.SILENT)

    def _send(self) -> None:
        assert self._vehicle is not None and self._sketch is not None
        agent, goal = self._vehicle.agent, self.goal.text()
        goal = goal if goal in self._sketch.graph else goal.strip()
        self.ordered.emit(orders.send(agent, goal, queues=True))

    def _cancel(self) -> None:
        assert self._vehicle is not None
        self.ordered.emit(orders.cancel(self._vehicle.agent))

    def _ask_to_remove(self) -> None:
        assert self._vehicle is not None and self._site is not None
        agent, resource = self._vehicle.agent, self._vehicle.resource
        place = f"its spot {self._site.wording.at(resource)}" if resource else "its start"
        box = QtWidgets.QMessageBox(self.window())
        box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        box.setIcon(QtWidgets.QMessageBox.Icon.Warning)
        box.setWindowTitle("Remove a vehicle")
        box.setTextFormat(Qt.TextFormat.PlainText)
        box.setText(
            f"Remove {agent}?\n\nOther vehicles will then drive through {place} and all else "
            "that it holds. Remove it only once it is really off the lanes."
        )
        box.addButton(_BUTTON.Yes)
        box.addButton(_BUTTON.No)
        box.setDefaultButton(_BUTTON.No)
        box.finished.connect(lambda answer: self._remove(agent) if answer == _BUTTON.Yes else None)
        box.open()

    def _remove(self, agent: str) -> None:
        # The fleet went on while the question stood.
        vehicle = self._site.vehicles.get(agent) if self._site else None
        if vehicle is not None and vehicle.state != vehicle.SILENT:
            self.withheld.emit(orders.Outcome(False, f"Did not remove {agent}: it reports again."))
            return
        self.ordered.emit(orders.remove(agent))


class ClosureControls(QtWidgets.QWidget):
    """Close and reopen, for the picked lane or place, and a list of what is closed."""

    ordered = Signal(object)
    #: Carries the `Stretch` that was chosen from the list.
    picked = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self._site: Snapshot | None = None
        self._stretch: Stretch | None = None
        self._listed: dict[tuple[str, str, str | None], str] | None = None
        #: What `whom` offers: None for all vehicles, and then the names of the types.
        self._choices: list[str | None] = []
        self.name, self.closures = label(), QtWidgets.QComboBox()
        self.closures.setMinimumContentsLength(14)
        policy = QtWidgets.QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        self.closures.setSizeAdjustPolicy(policy)
        self.whom = QtWidgets.QComboBox()
        self.whom.setMinimumContentsLength(10)
        self.whom.setSizeAdjustPolicy(policy)
        self.whom.setToolTip("Whom Close and Reopen are for")
        self.whom.activated.connect(lambda: self.show_site(self._site, self._stretch))
        self.shut, self.reopen = QtWidgets.QPushButton("Close"), QtWidgets.QPushButton("Reopen")
        self.shut.clicked.connect(lambda: self._order(True))
        self.reopen.clicked.connect(lambda: self._order(False))
        self.closures.activated.connect(self._pick)
        _row(self, self.name, self.whom, self.shut, self.reopen, self.closures)

    def show_site(self, site: Snapshot | None, stretch: Stretch | None) -> None:
        """Offer what can be done with a lane or place."""
        self._site, self._stretch = site, stretch
        self._offer_types(site.types if site else NO_TYPES)
        if site is None or stretch is None:
            self.name.setText("Click a lane or place")
            self.shut.setEnabled(False)
        else:
            closed, ways = site.closed_ways(stretch, self._only_for), site.lanes.ways(stretch)
            masked = site.kept_out & {stretch, stretch[::-1]}
            notes = [
                f"closed{' one way' * (len(some) < ways)}{cause}"
                for some, cause in ((closed - masked, ""), (masked, " by the keep-out mask"))
                if some
            ]
            name = site.wording.stretch(stretch)
            self.name.setText(f"{name} ({'; '.join(notes)})" if notes else name)
            self.shut.setEnabled(len(closed | masked) < ways)
        self.reopen.setEnabled(bool(self._reopenable()))
        self._list_closures(site)

    def _reopenable(self) -> set[Stretch]:
        """Return the closed directions of what is picked, but for those of the keep-out mask."""
        if self._site is None or self._stretch is None:
            return set()
        return self._site.closed_ways(self._stretch, self._only_for) - self._site.kept_out

    def _list_closures(self, site: Snapshot | None) -> None:
        listed = {}
        if site is not None:
            listed = table.closure_names(site.status, site.types, site.condition, site.wording)
        if listed != self._listed:
            self._listed = listed
            self.closures.clear()
            self.closures.addItems(["", *listed.values()])
            self.closures.setEnabled(bool(listed))
        what = "to reopen" if site and site.kept_out else "closed"
        self.closures.setItemText(0, f"{len(listed) or 'Nothing'} {what}")

    @property
    def _only_for(self) -> str | None:
        return self._choices[self.whom.currentIndex()]

    def _offer_types(self, types: SiteTypes) -> None:
        choices: list[str | None] = [None]
        if types.names or types.closures:
            choices += [*types.names, ""]
        if choices != self._choices:
            self._choices = choices
            self.whom.clear()
            self.whom.addItems(["for all", *(f"for {type_words(n or '')}" for n in choices[1:])])
            self.whom.setVisible(len(choices) > 1)

    def _pick(self, index: int) -> None:
        self.closures.setCurrentIndex(0)
        if index and self._site is not None and self._listed:
            resource, to, only_for = list(self._listed)[index - 1]
            self.whom.setCurrentIndex(self._choices.index(only_for))
            for stretch in self._site.lanes.closed(resource, to)[:1]:
                self.picked.emit(stretch)

    def _order(self, closed: bool) -> None:
        assert self._site is not None and self._stretch is not None
        site, stretch, ids = self._site, self._stretch, self._site.sketch.graph.ids
        name = site.wording.stretch(stretch)
        # The planner refuses to reopen both directions if the mask closes one.
        one_way = not site.kept_out.isdisjoint((stretch, stretch[::-1]))
        if one_way:
            stretch = stretch[::-1] if stretch in site.kept_out else stretch
            name = f"{ids[stretch[0]]} → {ids[stretch[-1]]}"
        ends = ids[stretch[0]], ids[stretch[-1]] if len(stretch) > 1 else ""
        self.ordered.emit(orders.closure(name, ends, closed, self._only_for, one_way))

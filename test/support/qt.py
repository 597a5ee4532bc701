"""The monitor on an offscreen display, worked with mouse and keys."""

import importlib
import os
import time

from carp_ros.monitor.qt.binding import Qt, QtCore, QtGui, QtWidgets
from carp_ros.monitor.qt.widget import MonitorWidget
from carp_ros.monitor.table import HEADINGS
from support.ros import DEADLINE

QTest = importlib.import_module(QtCore.__name__.replace("QtCore", "QtTest")).QTest
LEFT, NO_KEYS = Qt.MouseButton.LeftButton, Qt.KeyboardModifier.NoModifier

os.environ["QT_QPA_PLATFORM"] = "offscreen"
application = QtWidgets.QApplication.instance() or QtWidgets.QApplication(["test"])


class Operator:
    """Sits at one monitor."""

    def __init__(self, namespace):
        self.widget = MonitorWidget(namespace)
        self.widget.resize(1200, 760)
        self.widget.show()
        self.vehicle = self.widget.vehicle_controls
        self.closure = self.widget.closure_controls

    def close(self):
        self.widget.shut_down()
        self.widget.deleteLater()
        application.sendPostedEvents(None, QtCore.QEvent.Type.DeferredDelete)

    def until(self, condition):
        """Run the event loop until a condition holds, and return its value."""
        deadline = time.monotonic() + DEADLINE
        while not (value := condition()):
            assert time.monotonic() < deadline, f"{self.table()}\n{self.widget.message.text()}"
            QTest.qWait(10)
        return value

    def until_cell(self, agent, heading, text):
        self.until(lambda: self.table().get(agent, {}).get(heading) == text)

    def until_told(self, text):
        self.until(lambda: text in self.widget.message.text())

    def table(self):
        """Return the text of the table's cells, by vehicle and heading."""
        table = self.widget.table
        rows = (
            {heading: table.item(row, column).text() for column, heading in enumerate(HEADINGS)}
            for row in range(table.rowCount())
        )
        return {row["Vehicle"]: row for row in rows}

    def click(self, widget, point=None):
        assert widget.isEnabled() and widget.isVisible()
        QTest.mouseClick(widget, LEFT, NO_KEYS, point or widget.rect().center())

    def type(self, field, text):
        """Replace a field's text, and press Enter."""
        field.selectAll()
        QTest.keyClicks(field, text)
        if completer := field.completer():
            completer.popup().hide()
        QTest.keyClick(field, Qt.Key.Key_Return)

    def click_row(self, agent):
        table = self.widget.table
        item = table.item(list(self.table()).index(agent), 0)
        self.click(table.viewport(), table.visualItemRect(item).center())

    def click_heading(self, heading):
        header = self.widget.table.horizontalHeader()
        column = header.sectionViewportPosition(HEADINGS.index(heading))
        self.click(header.viewport(), QtCore.QPoint(column + 15, 8))

    def pixel(self, x, y):
        """Return where a point of the floor is drawn."""
        return QtCore.QPoint(*map(round, self.widget.floor.camera.pixels((x, y)).tolist()))

    def click_floor(self, x, y):
        self.click(self.widget.floor, self.pixel(x, y))

    def colour(self, x, y, right=0, down=0):
        """Return the colour at a point of the floor, or some pixels beside it."""
        # A floor that was slow to paint is only stretched while the view moves.
        self.until(lambda: not self.widget.floor._stale)
        point = self.pixel(x, y) + QtCore.QPoint(right, down)
        return self.widget.floor.grab().toImage().pixelColor(point).name()

    def drag(self, start, end):
        floor = self.widget.floor
        QTest.mousePress(floor, LEFT, NO_KEYS, start)
        at, none = QtCore.QPointF(end), Qt.MouseButton.NoButton
        move = QtGui.QMouseEvent(QtCore.QEvent.Type.MouseMove, at, at, none, LEFT, NO_KEYS)
        application.sendEvent(floor, move)
        QTest.mouseRelease(floor, LEFT, NO_KEYS, end)

    def scroll(self, widget, point, notches):
        at, turn = QtCore.QPointF(point), QtCore.QPoint(0, 120 * notches)
        none, phase = Qt.MouseButton.NoButton, Qt.ScrollPhase.NoScrollPhase
        wheel = QtGui.QWheelEvent(at, at, QtCore.QPoint(), turn, none, NO_KEYS, phase, False)
        application.sendEvent(widget, wheel)

    def hover(self, widget, point):
        """Return the text of the tooltip at a point, as it is shown."""
        help = QtGui.QHelpEvent(QtCore.QEvent.Type.ToolTip, point, widget.mapToGlobal(point))
        application.sendEvent(widget, help)
        return QtGui.QTextDocumentFragment.fromHtml(QtWidgets.QToolTip.text()).toPlainText()

    def question(self):
        """Return the message box that is open."""
        return next(b for b in self.widget.findChildren(QtWidgets.QMessageBox) if b.isVisible())

    def answer(self, button):
        box = self.question()
        self.click(box.button(getattr(box.StandardButton, button)))

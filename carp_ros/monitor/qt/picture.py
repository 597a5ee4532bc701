"""A widget that paints itself, and explains what is under the pointer."""

from carp_ros.monitor.qt.binding import QtCore, QtGui, QtWidgets, tooltip


class Picture(QtWidgets.QWidget):
    """Shows what `describe` returns as its tooltip."""

    def describe(self, point: QtCore.QPoint) -> str:
        """Return in words what is under a point."""
        raise NotImplementedError

    def event(self, event: QtCore.QEvent | None) -> bool:
        if isinstance(event, QtGui.QHelpEvent):
            text = tooltip(self.describe(event.pos()))
            QtWidgets.QToolTip.showText(event.globalPos(), text, self)
            return True
        return super().event(event)

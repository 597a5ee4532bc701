"""Qt: rqt's binding where ROS provides it, and otherwise PyQt5, which that binding wraps.

The widget names every enum in full and uses no PyQt-only name, so it suits either.
"""

import html
import importlib
import importlib.util
from typing import TYPE_CHECKING

from carp_ros.model.errors import InputError

__all__ = ["Qt", "QtCore", "QtGui", "QtWidgets", "Signal", "label", "pen", "tooltip"]

if TYPE_CHECKING:
    from PyQt5 import QtCore, QtGui, QtWidgets
    from PyQt5.QtCore import Qt
    from PyQt5.QtCore import pyqtSignal as Signal
else:
    _package = "python_qt_binding" if importlib.util.find_spec("python_qt_binding") else "PyQt5"
    try:
        QtCore, QtGui, QtWidgets = (
            importlib.import_module(f"{_package}.{name}")
            for name in ("QtCore", "QtGui", "QtWidgets")
        )
    except ImportError as error:
        raise InputError(
            f"the monitor needs Qt, which cannot be loaded ({error}); install it with "
            "`pip install PyQt5` (the extra `qt`) and `apt install libgl1 libglib2.0-0 "
            "libfontconfig1`, or with `apt install python3-pyqt5`"
        ) from error
    Qt = QtCore.Qt
    Signal = getattr(QtCore, "Signal", None) or QtCore.pyqtSignal


def label(text: str = "") -> QtWidgets.QLabel:
    """Return a label that never reads its text as HTML."""
    widget = QtWidgets.QLabel(text)
    widget.setTextFormat(Qt.TextFormat.PlainText)
    return widget


def tooltip(text: str) -> str:
    """Return a tooltip that shows a text as it is. Tooltips have no plain-text mode."""
    return f"<p style='white-space:pre-wrap'>{html.escape(text)}</p>" if text else ""


def pen(colour: str, width: float = 1.0, dotted: bool = False) -> QtGui.QPen:
    """Return a pen with round ends."""
    style = Qt.PenStyle.DotLine if dotted else Qt.PenStyle.SolidLine
    cap, join = Qt.PenCapStyle.RoundCap, Qt.PenJoinStyle.RoundJoin
    return QtGui.QPen(QtGui.QColor(colour), width, style, cap, join)

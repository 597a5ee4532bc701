"""`carp monitor`: open the monitor in a window of its own, without rqt."""

import argparse
import os
import signal
import sys

from carp_ros.cli import common
from carp_ros.model.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "--namespace", default="/", metavar="NS", help="the site to begin with (default: /)"
    )


def run(args: argparse.Namespace) -> int:
    """Show the window until it is closed, or until a signal."""
    # Imported here, so that --help works without Qt.
    from carp_ros.view.qt.binding import QtCore, QtWidgets
    from carp_ros.view.qt.widget import MonitorWidget

    if not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
        raise InputError("there is no display for a window; `carp status` works in a terminal")
    # With the default hook, PyQt ends the process on any error in a callback.
    sys.excepthook = lambda *error: sys.__excepthook__(*error)
    QtCore.QCoreApplication.setAttribute(QtCore.Qt.ApplicationAttribute.AA_EnableHighDpiScaling)
    application = QtWidgets.QApplication(["carp monitor"])
    for number in (signal.SIGINT, signal.SIGTERM):
        # Through the event loop, so that a signal is not lost before that has started.
        signal.signal(number, lambda *_: QtCore.QTimer.singleShot(0, application.quit))
    widget = MonitorWidget(args.namespace)
    try:
        screen = application.primaryScreen()
        assert screen is not None
        widget.resize(QtCore.QSize(1500, 920).boundedTo(screen.availableSize() * 0.92))
        widget.show()
        application.exec()
    finally:
        widget.shut_down()
    return common.DONE

"""`carp monitor`: open the monitor in a window of its own, without rqt."""

import argparse
import os
import signal
import sys

from carp_ros.cli import common
from carp_ros.model.errors import InputError

_NO_WINDOW = (
    "Qt cannot open a window. Check that the display can be reached; PyQt5 from PyPI also needs "
    "`apt install libdbus-1-3 libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0 "
    "libxcb-render-util0 libxcb-shape0 libxcb-xfixes0 libxcb-xinerama0 libxkbcommon-x11-0`"
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "--namespace", default="/", metavar="NS", help="the site to begin with (default: /)"
    )


def run(args: argparse.Namespace) -> int:
    """Show the window until it is closed, or until a signal."""
    # Imported here, so that --help works without Qt.
    from carp_ros.monitor.qt.binding import QtCore, QtWidgets
    from carp_ros.monitor.qt.widget import MonitorWidget

    if not any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
        raise InputError("there is no display for a window; `carp status` works in a terminal")
    # With the default hook, PyQt ends the process on any error in a callback.
    sys.excepthook = lambda *error: sys.__excepthook__(*error)
    QtCore.QCoreApplication.setAttribute(QtCore.Qt.ApplicationAttribute.AA_EnableHighDpiScaling)

    def explain(kind: object, _: object, text: str | None) -> None:
        """Say what to do where Qt would abort, since it cannot raise."""
        if kind == QtCore.QtMsgType.QtFatalMsg:
            print(f"carp: error: {_NO_WINDOW}", file=sys.stderr, flush=True)
            os._exit(common.BAD_INPUT)
        print(text, file=sys.stderr)

    QtCore.qInstallMessageHandler(explain)
    application = QtWidgets.QApplication(["carp monitor"])
    QtCore.qInstallMessageHandler(None)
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

"""What the floor's colours mean."""

from carp_ros.monitor.qt.binding import QtWidgets
from carp_ros.view import palette


def legend() -> QtWidgets.QLabel:
    """Return the key to the floor. It is the one label with markup, and has no users' text."""
    entries = (
        ("●", [palette.MOVING], "driving"),
        ("●", [palette.HELD], "waiting"),
        ("●", [palette.TROUBLE], "stalled or silent"),
        ("●", [palette.RESTING], "idle"),
        ("▬", palette.LOADS, "load"),
        ("▬", [palette.SELECTED], "released"),
        ("―", [palette.SELECTED], "planned"),
        ("▬", [palette.CLOSED_LANE], "closed"),
    )
    parts = (
        "".join(f"<span style='color:{colour}'>{mark}</span>" for colour in colours)
        + f"&nbsp;{meaning.replace(' ', '&nbsp;')}"
        for mark, colours, meaning in entries
    )
    widget = QtWidgets.QLabel("&nbsp;&nbsp; ".join(parts))
    widget.setWordWrap(True)
    return widget

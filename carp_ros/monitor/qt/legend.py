"""What the floor's colours mean."""

from carp_ros.view import palette


def legend_text(has_types: bool) -> str:
    """Return the key to the floor. It is the one text with markup, and none of it is users'."""
    entries = (
        ("●", [palette.MOVING], "driving"),
        ("●", [palette.WORKING], "working"),
        ("●", [palette.HELD], "waiting or paused"),
        ("●", [palette.TROUBLE], "stalled or silent"),
        ("●", [palette.RESTING], "idle"),
        ("▬", palette.LOADS, "load"),
        ("▬", [palette.SELECTED], "released"),
        ("―", [palette.SELECTED], "planned"),
        ("▬", [palette.CLOSED_LANE], "closed"),
        *[("▬", [palette.PARTLY_CLOSED_LANE], "closed for a type")] * has_types,
    )
    parts = (
        "".join(f"<span style='color:{colour}'>{mark}</span>" for colour in colours)
        + f"&nbsp;{meaning.replace(' ', '&nbsp;')}"
        for mark, colours, meaning in entries
    )
    return "&nbsp;&nbsp; ".join(parts)

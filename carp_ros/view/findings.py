"""A map with what `carp check` found on it."""

from collections import Counter
from math import ceil, sqrt
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from carp_ros.maps.layout import Finding
from carp_ros.model.graph import ResourceGraph
from carp_ros.view import canvas, palette
from carp_ros.view.sketch import Sketch

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MARKS = {
    "unreachable": ("v", palette.CLOSED),
    "no-way-back": ("^", palette.CLOSED),
    "disconnected": ("s", palette.CLOSED),
    "crossing": ("X", "#e8830c"),
    "node-on-lane": ("P", "#e8830c"),
    "coincident-nodes": ("D", palette.SELECTED),
    "cut-place": ("o", "#d6458f"),
    "duplicate-id": ("p", "#8c5a3c"),
    "self-loop": ("h", "#0aa2c0"),
    "repeated-lane": ("d", "#8a9a1b"),
    "suspicious-units": ("*", "#c9a000"),
    "wall": ("X", palette.CLOSED),
    "too-close": ("H", "#0aa2c0"),
}
_OTHER = (">", palette.FAINT_TEXT)
#: These concern every node that they name, and not only the one spot.
_WHOLE_PARTS = ("unreachable", "no-way-back", "disconnected")
_MOST_LEVELS = 12
_MOST_LABELS = 40
#: Lanes on a picture are there to be edited, which takes the names of their nodes.
_MOST_LABELS_ON_WALLS = 300
_INCHES = 10.0


def plot_findings(
    graph: ResourceGraph, findings: list[Finding], title: str, walls_level: int = 0
) -> "Figure":
    """Draw each level with a mark for each finding. Of many levels, those with the most."""
    sketch = Sketch(graph, walls_level)
    spots = _spots(sketch, findings)
    busy = Counter(level for marks in spots.values() for *_, level, _ in marks)
    levels = sorted(range(len(sketch.level_names)), key=lambda level: -busy[level])[:_MOST_LEVELS]
    left, bottom, right, top = sketch.bounds()
    shape = float(np.clip((top - bottom) / (right - left), 0.25, 1.1))
    columns = min(len(levels), ceil(sqrt(len(levels) * shape)))
    rows = ceil(len(levels) / columns)
    figure = canvas.new_figure(_INCHES, _INCHES / columns * shape * rows + 1.3)
    most = _MOST_LABELS_ON_WALLS if sketch.walls else _MOST_LABELS
    handles: dict[str, Any] = {}
    counts = Counter((finding.severity, finding.code) for finding in findings)
    for number, level in enumerate(sorted(levels), 1):
        axes = figure.add_subplot(rows, columns, number)
        canvas.draw_floor(axes, sketch, level)
        axes.set_title(canvas.plain(sketch.level_names[level]), fontsize=9)
        for (severity, code), marks in spots.items():
            label = f"{code} ({counts[severity, code]:,}{', info' * (severity == 'info')})"
            handles[label] = _mark(axes, severity, code, [m[:2] for m in marks if m[2] == level])
        _label(axes, spots | _every_place(sketch, most), level, most)
    warnings = sum(finding.severity == "warning" for finding in findings)
    drawn = sum(count for key, count in counts.items() if key in spots and key[0] == "warning")
    heading = f"{canvas.plain(Path(title).name, 60)}: {warnings:,} warning{'s' * (warnings != 1)}"
    heading += " (not all have a spot)" * (drawn < warnings)
    heading += f", {len(levels)} of {len(sketch.level_names)} levels" * (
        len(levels) < len(sketch.level_names)
    )
    figure.suptitle(heading, fontsize=11, color=palette.TEXT)
    if handles:
        # A legend of the figure's own gets no room from the layout of older matplotlib.
        figure.supxlabel(" " + "\n" * (len(handles) // 5), fontsize=14)
        figure.legend(
            handles.values(), handles, loc="lower center", ncol=4, fontsize=8, frameon=False
        )
    return figure


#: By severity and code: the x, y, level and label of each mark.
_Spots = dict[tuple[str, str], list[tuple[float, float, int, str]]]


def _spots(sketch: Sketch, findings: list[Finding]) -> _Spots:
    spots: _Spots = {}
    for finding in findings:
        # What a type is barred from lies all over a map, and would hide the rest.
        if not finding.nodes or finding.code == "barred":
            continue
        marks = spots.setdefault((finding.severity, finding.code), [])
        if finding.code in ("crossing", "too-close", "wall") and finding.at:
            x, y, level = finding.at
            marks.append((x, y, sketch.level_names.index(level), ""))
            continue
        for name in finding.nodes if finding.code in _WHOLE_PARTS else finding.nodes[:1]:
            node = sketch.graph.index(name)
            marks.append((sketch.xy[node, 0], sketch.xy[node, 1], int(sketch.level[node]), name))
    return spots


def _mark(axes: "Axes", severity: str, code: str, points: list[tuple[float, float]]) -> Any:
    marker, colour = _MARKS.get(code, _OTHER)
    x, y = np.array(points).reshape(-1, 2).T
    size = (70 if severity == "warning" else 16) / (1 if len(points) < 300 else 5)
    width = 1.4 if severity == "warning" else 0.6
    return axes.scatter(x, y, size, "none", marker=marker, edgecolors=colour, lw=width, zorder=3)


def _every_place(sketch: Sketch, most: int) -> _Spots:
    """Return the places of a small map, whose names all help to find one's way in the picture."""
    places = np.flatnonzero(sketch.is_place).tolist()
    if len(places) > most:
        return {}
    ids = sketch.graph.ids
    marks = [(sketch.xy[i, 0], sketch.xy[i, 1], int(sketch.level[i]), ids[i]) for i in places]
    return {("place", ""): marks}


def _label(axes: "Axes", spots: _Spots, level: int, most: int) -> None:
    """Name the nodes with warnings, then other places, while the names stay clear of each other."""
    scale, placed = canvas.points_per_metre(axes), [(np.inf, np.inf, 0.0)]
    for (severity, _), marks in spots.items():
        for x, y, own, name in marks if severity != "info" else ():
            if len(placed) > most:
                return
            left, base, width = x * scale, y * scale, 4.5 * min(len(name), 24)
            side = "right" if left + width > axes.get_xlim()[1] * scale else "left"
            left -= (width + 12) * (side == "right")
            clear = all(abs(base - b) > 9 or not -width < left - a < w for a, b, w in placed)
            if own == level and name and clear:
                placed.append((left, base, width))
                shift = (6 if side == "left" else -6), 7
                text = axes.annotate(
                    canvas.plain(name, 24),
                    (x, y),
                    shift,
                    textcoords="offset points",
                    ha=side,
                    size=7,
                )
                text.set_in_layout(False)

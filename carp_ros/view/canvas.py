"""Figures without a display. matplotlib is optional, and is loaded only when one is made."""

import contextlib
import importlib.util
import io
import math
import os
import warnings
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from carp_ros.maps.source import same_file
from carp_ros.model.errors import InputError
from carp_ros.model.graph import Kind, ResourceGraph
from carp_ros.view import palette
from carp_ros.view.sketch import Sketch
from carp_ros.view.underlay import Underlay

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PICTURES = (".png", ".svg", ".pdf")

_MISSING = (
    "pictures need matplotlib; install it with `pip install matplotlib` (the extra `plot`) "
    "or `apt install python3-matplotlib`"
)
_DPI = 130
#: Without positions only its name tells a resource, but more names than this hide the map.
_MOST_NAMED = 60


def check_output(path: str | Path, suffixes: Collection[str] = PICTURES) -> None:
    """Raise now what would keep a picture from being saved after the work is done."""
    if importlib.util.find_spec("matplotlib") is None:
        raise InputError(_MISSING)
    target = Path(path)
    with _writing(path):
        if target.suffix.lower() not in suffixes:
            problem = f"its name must end in {' or '.join(suffixes)}"
        elif target.is_dir():
            problem = "it is a folder"
        elif not target.parent.is_dir():
            problem = f"there is no folder {target.parent}"
        elif not os.access(target if target.exists() else target.parent, os.W_OK):
            problem = "permission denied"
        else:
            return
    raise InputError(f"cannot write the picture {path}: {problem}")


def new_figure(width: float, height: float) -> "Figure":
    """Return an empty figure of a size in inches. It needs no closing."""
    try:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure
    except ImportError as error:
        raise InputError(f"{_MISSING} ({error})") from error
    figure = Figure((width, height), dpi=_DPI, layout="constrained")
    FigureCanvasAgg(figure)
    return figure


def save(figure: "Figure", path: str | Path) -> None:
    """Write a figure in the format that the file's suffix names."""
    check_output(path)
    if any(same_file(str(i.get_label()), str(path)) for axes in figure.axes for i in axes.images):
        raise InputError(f"cannot write the picture {path}: it is that of the map's walls")
    picture = io.BytesIO()
    with any_script():
        figure.savefig(picture, format=Path(path).suffix[1:].lower())
    write(picture.getvalue(), path)


def write(picture: bytes, path: str | Path) -> None:
    """Write a finished picture, so that a failure in drawing never costs an earlier file."""
    with _writing(path):
        Path(path).write_bytes(picture)


@contextlib.contextmanager
def _writing(path: str | Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write the picture {path}: {error.strerror}") from error


@contextlib.contextmanager
def any_script() -> Iterator[None]:
    """Draw letters that the font lacks as boxes, without a warning for each."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def plain(text: str, most: int = 40) -> str:
    r"""Return users' text cut to a length, such that matplotlib shows it as it is.

    >>> print(plain("$5 to $9"), plain("abcdef", 4))
    \$5 to \$9 abc…
    """
    return (text if len(text) <= most else f"{text[: most - 1]}…").replace("$", r"\$")


def draw_floor(axes: "Axes", site: ResourceGraph | Sketch, level: int = 0) -> Sketch:
    """Draw one level's lanes and places to scale, and return the geometry to draw more on it."""
    from matplotlib.collections import LineCollection

    sketch = site if isinstance(site, Sketch) else Sketch(site)
    left, bottom, right, top = sketch.bounds(level)
    if walls := sketch.walls_on(level):
        _draw_walls(axes, walls)
    axes.set(
        xlim=(left, right),
        ylim=(bottom, top),
        aspect="equal",
        facecolor=palette.UNSEEN if walls else palette.BACKGROUND,
    )
    tidy(axes)
    if sketch.schematic:
        axes.set(xticks=[], yticks=[])
    radius = sketch.radius * points_per_metre(axes)
    lane = min(max(radius * 1.3, 0.5), 9)
    lanes: Any = sketch.strokes(level)
    arrows: Any = sketch.arrows(level)
    for lines, colour, width in ((lanes, palette.LANE, lane), (arrows, palette.ARROW, lane / 5)):
        axes.add_collection(
            LineCollection(lines, colors=colour, linewidths=width, capstyle="round", zorder=1)
        )
    if not sketch.is_grid:
        x, y = sketch.xy[sketch.places_on(level)].T
        axes.scatter(x, y, (0.6 * lane) ** 2, palette.PLACE, linewidths=0, zorder=1.1)
    for kind, colour in ((Kind.PARKING, palette.PARKING), (Kind.CHARGER, palette.CHARGER)):
        x, y = sketch.xy[sketch.places_on(level, kind)].T
        axes.scatter(
            x, y, (1.7 * lane) ** 2, "white", marker="s", edgecolors=colour, lw=lane / 6, zorder=1.2
        )
    if sketch.schematic and len(sketch.xy) <= _MOST_NAMED:
        for name, point in zip(sketch.graph.ids, sketch.xy.tolist(), strict=True):
            beside: Any = {"xytext": (6, 6), "textcoords": "offset points", "in_layout": False}
            axes.annotate(plain(name, 16), point, size=8, color=palette.FAINT_TEXT, **beside)
    return sketch


def _draw_walls(axes: "Axes", walls: Underlay) -> None:
    from matplotlib.transforms import Affine2D

    height, width = (walls.resolution * size for size in walls.cells.shape)
    place = Affine2D().rotate(walls.yaw).translate(walls.origin.real, walls.origin.imag)
    axes.imshow(
        walls.pixels(),
        origin="lower",
        extent=(0, width, 0, height),
        transform=place + axes.transData,
        label=walls.image,
    )


def floor_height(sketch: Sketch, levels: Sequence[int], width: float) -> float:
    """Return the inches that `draw_levels` needs at a width."""
    rows, columns = _grid(len(levels))
    boxes = [sketch.bounds(level) for level in levels]
    shape = max((top - bottom) / (right - left) for left, bottom, right, top in boxes)
    return min(rows * width / columns * min(max(shape, 0.2), 0.8), 3 * width)


def draw_levels(
    figure: "Figure", sketch: Sketch, levels: Sequence[int], cell: Any
) -> dict[int, "Axes"]:
    """Draw levels side by side in one cell of a figure's grid, and return the axis of each."""
    floors = {}
    for level, part in zip(levels, cell.subgridspec(*_grid(len(levels))), strict=False):
        floors[level] = axes = figure.add_subplot(part)
        draw_floor(axes, sketch, level)
        if len(sketch.level_names) > 1:
            name = plain(sketch.level_names[level])
            axes.set_title(f"Level {name}", fontsize=9, loc="left", color=palette.TEXT)
    return floors


def _grid(count: int) -> tuple[int, int]:
    columns = math.ceil(math.sqrt(count))
    return math.ceil(count / columns), columns


def points_per_metre(axes: "Axes") -> float:
    """Return roughly how large the floor is drawn on an axis whose limits are set."""
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    box, figure = axes.get_position(original=True), axes.figure
    width, height = figure.bbox.size / figure.dpi * 72
    return float(min(box.width * width / (right - left), box.height * height / (top - bottom)))


def tidy(axes: "Axes") -> None:
    """Give an axis the light frame that all our pictures have."""
    axes.tick_params(labelsize=8, colors=palette.FAINT_TEXT, length=2)
    for spine in axes.spines.values():
        spine.set_color(palette.LANE)

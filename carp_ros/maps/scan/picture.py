"""Turns the picture of an occupancy map into cells, as Nav2's map_server does."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from carp_ros.maps.layout import Indices, Mask
from carp_ros.maps.limits import MAX_CELLS
from carp_ros.maps.scan.grid import FREE, KEPT_OUT, OCCUPIED, UNKNOWN, Grid
from carp_ros.maps.scan.header import Header, load_header
from carp_ros.model.errors import FileError

#: Pillow's PPM reads PGM as well.
_FORMATS = ("PPM", "PNG", "BMP", "JPEG")
#: The shade in which map_saver writes what was never seen.
_UNSEEN = 205
_ROWS_AT_ONCE = 256

#: Rows and columns.
_Cells = tuple[Indices, Indices]


@dataclass(frozen=True, eq=False)
class Scan(Grid):
    """The cells of a file, each `FREE`, `OCCUPIED`, `UNKNOWN` or `KEPT_OUT`."""

    header: Header
    #: Cells that were never seen, and that are free only because `free_thresh` is high.
    unseen: Mask


def read_scan(header: Header) -> Scan:
    """Read a map's picture, and lay its keep-out mask over it."""
    scan = _read(header)
    if header.keepout is not None:
        mask = read_mask(header)
        if not (barred := _covered(scan, mask) & (scan.cells != OCCUPIED)).any():
            cause = "the keep-out mask covers none of the floor; check its 'origin' and 'negate'"
            header.top.source.warn("not-honoured", cause, header.top.place_of("keepout"))
        scan.cells[barred] = KEPT_OUT
    return scan


def read_mask(header: Header, is_quiet: bool = False) -> Grid:
    """Read the keep-out mask of a map that names one. Its occupied cells are barred."""
    assert header.keepout is not None
    try:
        return _read(load_header(header.keepout, is_quiet))
    except FileError as error:
        cause = f"'keepout' must name the YAML file of a mask: {error}"
        raise header.top.error(cause, "keepout") from None


def _read(header: Header) -> Scan:
    shades, is_opaque = _decode(header)
    levels = np.arange(256)
    if header.mode == "raw":
        chance = np.where(levels <= 100, levels / 100, np.nan)
    else:
        chance = levels / 255 if header.negate else 1 - levels / 255
    is_free = (chance < header.free) | (chance == 0)
    is_occupied = (chance > header.occupied) | (chance == 1)
    cells = np.select([is_free, is_occupied], [FREE, OCCUPIED], UNKNOWN).astype(np.int8)[shades]
    if is_opaque is not None and header.mode != "raw":
        cells[~is_opaque] = UNKNOWN
    unseen = (shades == _UNSEEN) & (cells == FREE) & (header.mode == "trinary")
    return Scan(cells[::-1], header.resolution, header.origin, header.yaw, header, unseen[::-1])


def _decode(header: Header) -> tuple[NDArray[np.uint8], Mask | None]:
    """Return the shade of each pixel, and which are opaque."""
    limit = f"the limit is {MAX_CELLS:,} cells, so crop it or scale it down"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)
            if header.image.exists() and not header.image.is_file():
                raise OSError("this is not a plain file")
            with Image.open(header.image, formats=_FORMATS) as image:
                if image.width * image.height <= MAX_CELLS:
                    return _shades(image)
                cause = f"it has {image.width:,} by {image.height:,} cells; {limit}"
    except Image.DecompressionBombError:
        cause = f"it is too large; {limit}"
    except Image.UnidentifiedImageError:
        cause = "it is not a PGM, PNG, BMP or JPEG file"
    except (OSError, ValueError, SyntaxError, EOFError) as error:
        cause = getattr(error, "strerror", None) or f"it is damaged or cut short ({error})"
    raise header.top.error(f"cannot read the picture {header.image}: {cause}", "image")


def _shades(image: Image.Image) -> tuple[NDArray[np.uint8], Mask | None]:
    if image.mode.startswith("I"):
        return (np.asarray(image) >> 8).astype(np.uint8), None
    if image.mode in ("1", "L") and "transparency" not in image.info:
        return np.asarray(image.convert("L")), None
    pixels = np.asarray(image.convert("RGBA"))
    mean = (pixels[..., :3].sum(axis=2, dtype=np.uint16) + 1) // 3
    return mean.astype(np.uint8), pixels[..., 3] == 255


def _covered(scan: Grid, mask: Grid) -> Mask:
    """Return the cells that the occupied ones of a mask reach into. It has a place of its own."""
    barred = mask.cells == OCCUPIED
    if (mask.resolution, mask.origin, mask.yaw) == (scan.resolution, scan.origin, scan.yaw):
        fitted = barred[: scan.cells.shape[0], : scan.cells.shape[1]]
        return np.pad(fitted, [(0, n) for n in np.subtract(scan.cells.shape, fitted.shape)])
    covered = np.zeros(scan.cells.shape, dtype=np.bool_)
    # Look from the finer grid into the coarser one, so that no cell falls between two looks. Where
    # one is turned, a corner of either may reach into a side of the other.
    is_finer, is_turned = mask.resolution < scan.resolution, mask.yaw != scan.yaw
    if is_finer or is_turned:
        for _, in_scan in _overlaps(mask, barred, scan):
            covered[in_scan] = True
    if not is_finer or is_turned:
        for in_scan, in_mask in _overlaps(scan, scan.cells != OCCUPIED, mask):
            covered[in_scan] |= barred[in_mask]
    return covered


def _overlaps(own: Grid, asked: Mask, other: Grid) -> Iterator[tuple[_Cells, _Cells]]:
    """Yield some cells of a grid, and the cells of another in which a corner of each lies."""
    for first in range(0, len(asked), _ROWS_AT_ONCE):
        rows, columns = np.nonzero(asked[first : first + _ROWS_AT_ONCE])
        rows += first
        for corner in (0.01 + 0.01j, 0.99 + 0.01j, 0.01 + 0.99j, 0.99 + 0.99j):
            on, y, x = other.cells_at(own.to_map((columns + 1j * rows + corner) * own.resolution))
            yield (rows[on], columns[on]), (y, x)

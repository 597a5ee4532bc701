"""Which cells of a scan are floor, once speckle is taken for what it is."""

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from carp_ros.maps.layout import Mask, coordinates
from carp_ros.maps.scan.grid import FREE, KEPT_OUT, OCCUPIED, Points, as_rows
from carp_ros.maps.scan.picture import Scan

TOUCHING = np.ones((3, 3), dtype=np.bool_)
#: Cells between a lone cell and anything else, at least.
_APART = 3
#: A scan is speckled with a lone cell to this many square metres, and has at least this many.
_FLOOR_EACH, _FEWEST = 10.0, 10
#: Square metres: what is noise in a speckled scan. That is three cells of 5 cm.
_SPECK = 0.008
#: A gap in what was seen may be this many times as large as a speck that was seen.
_UNSEEN_SPECKS = 4
#: Specks are the dots of a wall if there are this many in a row, with single cells between them.
_DOTS = 5
#: Metres: a larger cell is never taken for noise unasked.
_COARSEST = 0.1
#: Square metres from which seen floor is a part of the site, and not a stray beam.
_LEAST_PART = 4.0


def find_specks(scan: Scan, floor: Mask) -> Mask:
    """Return the cells that are no floor only because of noise.

    A rack's leg may be two cells, so a clean scan has no specks but single cells that stand alone.
    """
    area, cell = scan.header.speckle, scan.resolution**2
    if area is not None:
        return _small_groups(scan, ~floor, area / cell)
    if scan.resolution > _COARSEST:
        return np.zeros_like(floor)
    window = np.ones(2 * _APART + 1)
    around = (~floor).astype(np.uint8)
    for axis in (0, 1):
        around = ndimage.correlate1d(around, window, axis, mode="constant", cval=1)
    lone = ~floor & (around == 1) & (scan.cells != KEPT_OUT)
    if lone.sum() < max(_FEWEST, floor.sum() * cell / _FLOOR_EACH):
        return np.asarray(lone)
    return _small_groups(scan, ~floor, max(1, _SPECK / cell))


def _small_groups(scan: Scan, blocked: Mask, most: float) -> Mask:
    most *= 1 + 1e-9
    groups, count = ndimage.label(blocked, TOUCHING)
    group, cells = groups[blocked], scan.cells[blocked]
    is_small = np.bincount(group, minlength=count + 1) <= most * _UNSEEN_SPECKS
    is_small &= np.bincount(group[cells == OCCUPIED], minlength=count + 1) <= most
    is_small[group[cells == KEPT_OUT]] = False
    specks = np.zeros_like(blocked)
    specks[blocked] = is_small[group]
    dots = specks & (scan.cells == OCCUPIED)
    row = ndimage.label(ndimage.maximum_filter(dots, 2), TOUCHING)[0][dots]
    specks[dots] = np.bincount(row)[row] < max(_DOTS, 2 * most)
    return specks


def touched(specks: Points, way: Points, radius: float, resolution: float) -> Mask:
    """Tell which specks a vehicle may touch that passes some points."""
    if not len(specks):
        return np.zeros(0, dtype=np.bool_)
    tree = KDTree(as_rows(way), balanced_tree=False, compact_nodes=False)
    gaps, _ = tree.query(as_rows(specks), distance_upper_bound=radius + resolution / 2)
    return np.asarray(np.isfinite(gaps))


def speckle_warning(specks: Points) -> str:
    """Return the words for specks that lanes pass over."""
    count, first = len(specks), coordinates((specks[0].real, specks[0].imag, ""))
    cells = f"{count:,} cells that were" if count > 1 else "a cell that was"
    return f"lanes pass over {cells} taken for noise, first{first}; 'speckle: 0' avoids every cell"


def seen_floor(scan: Scan) -> Mask:
    """Return the free cells, less the unseen ones, unless only those join two parts of the site.

    Nav2 has saved many maps with a threshold by which all that lies outside the building is free.
    """
    free = scan.cells == FREE
    if not (unseen := scan.unseen & free).any():
        return np.asarray(free)
    seen = free & ~unseen
    parts, _ = ndimage.label(seen)
    is_large = np.bincount(parts[seen], minlength=1) * scan.resolution**2 >= _LEAST_PART
    if is_large.sum() < 2:
        return np.asarray(seen if is_large.any() else free)
    patches, count = ndimage.label(unseen)
    beside = ndimage.maximum_filter(np.where(is_large[parts], parts, 0), 3)
    edge = unseen & (beside > 0)
    patch = np.unique(np.column_stack((patches[edge], beside[edge])), axis=0)[:, 0]
    joins = np.bincount(patch, minlength=count + 1) > 1
    # What reaches three sides of the picture lies around the building.
    sides = [np.unique(side) for side in (patches[0], patches[-1], patches[:, 0], patches[:, -1])]
    joins &= np.bincount(np.concatenate(sides), minlength=count + 1) < 3
    return np.asarray(seen | joins[patches])

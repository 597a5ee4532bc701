"""Which cells of a scan are floor, once speckle is taken for what it is."""

import numpy as np
from scipy import ndimage

from carp_ros.maps.layout import Mask
from carp_ros.maps.scan.grid import FREE, KEPT_OUT, OCCUPIED
from carp_ros.maps.scan.picture import Scan

TOUCHING = np.ones((3, 3), dtype=np.bool_)
#: A gap in what was seen may be this many times as large as a speck that was seen.
_UNSEEN_SPECKS = 4
#: Specks are the dots of a wall if there are this many in a row, with single cells between them.
_DOTS = 5
#: Square metres from which seen floor is a part of the site, and not a stray beam.
_LEAST_PART = 4.0


def find_specks(scan: Scan, blocked: Mask) -> Mask:
    """Return the blocked cells that stand alone in groups too small to be anything."""
    most = scan.header.speckle / scan.resolution**2
    if most * _UNSEEN_SPECKS < 1:
        return np.zeros_like(blocked)
    groups, count = ndimage.label(blocked, TOUCHING)
    group, cells = groups[blocked], scan.cells[blocked]
    size = np.bincount(group, minlength=count + 1)
    is_small = size <= most * _UNSEEN_SPECKS
    is_small &= np.bincount(group[cells == OCCUPIED], minlength=count + 1) <= most
    is_small[group[cells == KEPT_OUT]] = False
    specks = np.zeros_like(blocked)
    specks[blocked] = is_small[group]
    if specks.any():
        dots = specks & (scan.cells == OCCUPIED)
        rows, count = ndimage.label(ndimage.maximum_filter(dots, 2), TOUCHING)
        row = rows[dots]
        specks[dots] = np.bincount(row)[row] < max(_DOTS, 2 * most)
    return specks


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

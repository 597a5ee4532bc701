"""What changes on a grid as it fills with vehicles. A map of lanes always counts as sparse."""

from enum import IntEnum

#: A smaller fleet is planned with all guarantees, however small its grid is.
LARGE_FLEET = 24
#: A grid is dense, or crowded, with fewer cells of open floor than this for each vehicle.
_DENSE, _CROWDED = 100, 8


class Density(IntEnum):
    """Each includes what the one before does."""

    SPARSE = 0
    #: Places to stay would fill the floor, so a route may end on open floor without one.
    DENSE = 1
    #: Vehicles that meet head-on would hold up all the rest, so narrow aisles are one-way.
    CROWDED = 2


def density_of(cells: int, vehicles: int) -> Density:
    """Return the density of a fleet on so many cells of open floor.

    >>> [density_of(1000, vehicles).name for vehicles in (20, 50, 200)]
    ['SPARSE', 'DENSE', 'CROWDED']
    """
    if vehicles < LARGE_FLEET or not 0 < cells < _DENSE * vehicles:
        return Density.SPARSE
    return Density.CROWDED if cells < _CROWDED * vehicles else Density.DENSE

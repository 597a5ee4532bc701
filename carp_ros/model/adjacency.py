"""A relation between resources, as flat arrays."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from carp_ros.model.errors import InputError

Indices = NDArray[np.int64]


def expand(counts: Indices) -> tuple[Indices, Indices]:
    """Return `(i, j)` for every `j < counts[i]`, as two columns."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - np.repeat(np.cumsum(counts) - counts, counts)


class Adjacency:
    """Pairs of resources in compressed sparse rows, sorted and without repeats or self-loops."""

    def __init__(self, size: int, pairs: ArrayLike) -> None:
        array = np.asarray(pairs, dtype=np.int64).reshape(-1, 2)
        if array.size and not (array.min() >= 0 and array.max() < size):
            raise InputError("a link or exclusion refers to a resource that does not exist")
        array = array[array[:, 0] != array[:, 1]]
        keys = np.sort(array[:, 0] * size + array[:, 1])
        keys = keys[np.diff(keys, prepend=-1) != 0]
        self.sources = (keys // size).astype(np.int32)
        self.targets = (keys % size).astype(np.int32)
        self.offsets = np.searchsorted(self.sources, np.arange(size + 1)).astype(np.int32)

    def __getitem__(self, resource: int) -> list[int]:
        bound = self.offsets.item
        row: list[int] = self.targets[bound(resource) : bound(resource + 1)].tolist()
        return row

    def pairs(self) -> NDArray[np.int32]:
        """Return all pairs, shape (n, 2)."""
        return np.column_stack((self.sources, self.targets))

    @property
    def is_symmetric(self) -> bool:
        """Each pair is there both ways round."""
        back = Adjacency(len(self.offsets) - 1, self.pairs()[:, ::-1])
        return np.array_equal(back.pairs(), self.pairs())

    def leaving(self, resources: NDArray[np.integer]) -> tuple[Indices, Indices]:
        """Return two columns: indices into `resources`, and those of the pairs that begin there."""
        which, nth = expand(np.diff(self.offsets)[resources].astype(np.int64))
        return which, self.offsets[resources][which] + nth

    def find(self, pairs: NDArray[np.integer]) -> Indices:
        """Return the index of each of some pairs, all of which must be there."""
        size = np.int64(len(self.offsets))
        keys = self.sources.astype(np.int64) * size + self.targets
        return np.asarray(np.searchsorted(keys, pairs[:, 0].astype(np.int64) * size + pairs[:, 1]))

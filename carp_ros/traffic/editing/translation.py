"""What the resources of a stored map have become on the edited one."""

from collections import Counter
from functools import cache

import numpy as np

from carp_ros.model.graph import ResourceGraph
from carp_ros.model.lines import Point
from carp_ros.traffic.records.outline import Outline

#: Metres by which a point may differ and be the same.
_SAME = 1e-3


class Translation:
    """Takes indices of the old map, and gives those of the new."""

    def __init__(self, old: Outline, new: ResourceGraph) -> None:
        self.old, self.new = old, new
        #: Both have positions.
        self.is_drawn = old.floor is not None and new.floor is not None
        #: Gives the level of the same name, or else the one that has its resources now.
        self.level = cache(self._level)

    def namesake(self, resource: int) -> int | None:
        """Return the resource of the same id, wherever that now is."""
        name = self.old.ids[resource]
        return self.new.index(name) if name in self.new else None

    def unmoved(self, resource: int) -> int | None:
        """Return the resource of the same id, if it is where it was."""
        found, old, new = self.namesake(resource), self.old.floor, self.new.floor
        if found is None or old is None or new is None:
            return found if old is new else None
        is_level = old.locate(resource)[2] == new.locate(found)[2]
        return found if is_level and abs(old.point(resource) - new.point(found)) < _SAME else None

    def shift(self, resource: int) -> float:
        """Return by how many metres the resource of an id has moved; 0 if that is not known."""
        found, old, new = self.namesake(resource), self.old.floor, self.new.floor
        if found is None or old is None or new is None:
            return 0.0
        return abs(old.point(resource) - new.point(found))

    def _level(self, level: int) -> int | None:
        old, new = self.old.floor, self.new.floor
        assert old is not None and new is not None
        if old.level_names[level] in new.level_names:
            return new.level_names.index(old.level_names[level])
        stayed = (r for r in np.flatnonzero(old.level == level).tolist() if self.shift(r) < _SAME)
        votes = Counter(new.level.item(r) for r in map(self.namesake, stayed) if r is not None)
        is_only = len(old.level_names) == len(new.level_names) == 1
        return votes.most_common(1)[0][0] if votes else 0 if is_only else None

    def position(self, resource: int) -> tuple[Point, int | None]:
        """Return the point that a resource had, and its level. Only if both maps are drawn."""
        assert self.old.floor is not None
        return self.old.floor.point(resource), self.level(self.old.floor.level.item(resource))

"""What the resources of a stored map have become on the edited one."""

from carp_ros.model.graph import ResourceGraph
from carp_ros.traffic.protocol import Point
from carp_ros.traffic.storage.outline import Outline

#: Metres by which a point may differ and be the same.
_SAME = 1e-3


class Translation:
    """Takes indices of the old map, and gives those of the new."""

    def __init__(self, old: Outline, new: ResourceGraph) -> None:
        self.old, self.new = old, new
        #: Both have positions.
        self.is_drawn = old.floor is not None and new.floor is not None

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

    def level(self, level: int) -> int | None:
        """Return the level of the same name, or else the only one of both maps."""
        assert self.old.floor is not None and self.new.floor is not None
        before, names = self.old.floor.level_names, self.new.floor.level_names
        if before[level] in names:
            return names.index(before[level])
        return 0 if len(before) == len(names) == 1 else None

    def position(self, resource: int) -> tuple[Point, int | None]:
        """Return the point that a resource had, and its level. Only if both maps are drawn."""
        assert self.old.floor is not None
        return self.old.floor.point(resource), self.level(self.old.floor.level.item(resource))

"""Whether vehicles that stand where their routes end could wall each other in.

Vehicles on clear resources, which exclude no others, never can: they get from any arrangement to
any other by moving up behind each other. So an arrangement is safe if its other vehicles can reach
clear resources one after another. Not every safe arrangement is recognised.
"""

from collections import Counter, deque
from collections.abc import Iterable

from carp_ros.traffic.refuges import shadow
from carp_ros.traffic.site import Site


def adds_walls(site: Site, moves: dict[int, int]) -> bool:
    """Tell whether more vehicles may be walled in once some owners' routes end elsewhere."""
    if not site.terrain.has_traps:
        return False
    ends = {v.owner: v.rests_at for v in site.vehicles.values() if v.rests_at >= 0}
    walled = count_walled(site, (ends | moves).values())
    return walled > 0 and walled > count_walled(site, ends.values())


def count_walled(site: Site, ends: Iterable[int]) -> int:
    """Return how many of the vehicles on some resources have no way to a clear one."""
    terrain = site.terrain
    if not terrain.has_traps:
        return 0
    ends = sorted(ends)
    standing = Counter(end for end in ends if terrain.clear[end])
    left = [end for end in ends if not terrain.clear[end] and terrain.leads_to_clear[end]]
    shaded = Counter(resource for end in left for resource in shadow(site.graph, [end]))
    count = len(left) + 1
    while len(left) < count:
        count = len(left)
        for end in list(left):
            own = shadow(site.graph, [end])
            shaded.subtract(own)
            if (free := _free_place(site, end, own, standing, shaded)) is None:
                shaded.update(own)
            else:
                left.remove(end)
                standing[free] += 1
    return count


def _free_place(
    site: Site, start: int, own: set[int], standing: Counter[int], shaded: Counter[int]
) -> int | None:
    """Return a clear resource that is taken up if a vehicle drives off, and those ahead move up.

    They move first, so their part of the way must keep out of its `own` shadow as well.
    """
    graph, clear = site.graph, site.terrain.clear
    queue, seen = deque([(start, False)]), {(start, False)}
    while queue:
        here, pushes = queue.popleft()
        if clear[here] and standing[here] < graph.capacities[here]:
            return here
        pushes = pushes or bool(clear[here])
        for there in graph.links[here]:
            if not (shaded[there] or (pushes and there in own) or (there, pushes) in seen):
                seen.add((there, pushes))
                queue.append((there, pushes))
    return None

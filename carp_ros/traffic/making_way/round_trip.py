"""The last resort for making way in a mixed fleet: single steps to the goal, and all the way back.

Only the first half is driven. The second shows that it locks nobody in.
"""

from collections.abc import Mapping, Sequence

from carp_ros.traffic.making_way.shuffle import Move
from carp_ros.traffic.places.returns import Returns, Standing
from carp_ros.traffic.site import Site

#: How many arrangements are tried. That is about a tenth of a second.
BUDGET = 150_000


def round_trip(
    site: Site,
    returns: Returns,
    mover: int,
    stops: Sequence[int],
    pieces: Mapping[int, Standing],
    fixed: Mapping[int, Sequence[int]],
) -> list[Move] | None:
    """Return moves that take one of the pieces through `stops`, or None if none were found."""
    steps, owners = returns.steps, list(pieces)
    starts, first = [returns.piece(one) for one in pieces.values()], owners.index(mover)
    for ways in site.ways:
        steps.close(ways.graph.layer, ways.roads.closed)
    walls = [(site.by_owner[owner].layer, r) for owner, room in fixed.items() for r in set(room)]

    layer, state = starts[first]
    at_goal = steps.stances[layer].on(stops[-1])
    comes_back = any(steps.leads_to(layer, there, [state]) for there in at_goal)

    def targets(i: int) -> list[int]:
        return returns.home(starts[i]) if returns.has_traps and (comes_back or i != first) else []

    # One that cannot come back shows by a tour that it is free.
    tour = (
        [] if comes_back or not returns.has_traps else 2 * returns.sights(starts[first], stops[-1])
    )
    if (path := steps.solve(starts, targets, [first], BUDGET, [*stops, *tour], walls)) is None:
        return None
    start = pieces[mover].stance
    made = next((i for i, stop in enumerate(stops) if stop != start[0]), len(stops))
    moves = [Move(mover, start[0], True, start[1])] * made
    for i, index, stage in path:
        if made == len(stops):
            break
        stage = min(stage, len(stops))
        stances = steps.stances[starts[i][0]]
        resource = int(stances.resources[stances.targets[index]])
        move = Move(owners[i], resource, stage > made, int(stances.behinds[index]))
        moves += [move] * max(1, stage - made)
        made = stage
    return moves

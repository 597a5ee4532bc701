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

    def targets(i: int) -> list[int]:
        is_gone = i == first and not any(
            steps.leads_to(starts[i][0], state, returns.home(starts[i]))
            for state in steps.stances[starts[i][0]].on(stops[-1])
        )
        return returns.home(starts[i]) if returns.has_traps and not is_gone else []

    if (path := steps.solve(starts, targets, [first], BUDGET, stops, walls)) is None:
        return None
    start = pieces[mover].stance
    made = next((i for i, stop in enumerate(stops) if stop != start[0]), len(stops))
    moves = [Move(mover, start[0], True, start[1])] * made
    for i, index, stage in path:
        if made == len(stops):
            break
        stances = steps.stances[starts[i][0]]
        resource = int(stances.resources[stances.targets[index]])
        move = Move(owners[i], resource, stage > made, int(stances.behinds[index]))
        moves += [move] * max(1, stage - made)
        made = stage
    return moves

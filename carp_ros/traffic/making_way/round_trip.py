"""The last resort for making way in a mixed fleet: single steps to the goal, and all the way back.

Only the first half is driven. The second shows that it locks nobody in.
"""

from collections.abc import Mapping, Sequence

from carp_ros.traffic.making_way.shuffle import Move
from carp_ros.traffic.places.returns import Returns, Standing
from carp_ros.traffic.site import Site

#: How many moves each attempt tries.
BUDGET = 400_000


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

    before, twice_round = site.standing(), 2 * returns.sights(starts[first], stops[-1])
    # Back again if they can be, or else on a tour that shows the mover free, or else anyhow.
    attempts = [([], starts), (twice_round, None), ([], None)][0 if returns.has_traps else 2 :]
    for tour, ends in attempts:
        path = steps.solve(starts, returns.targets(ends), [first], BUDGET, [*stops, *tour], walls)
        if path is None:
            continue
        moves = _first_half(returns, path, stops, pieces, mover)
        after = {m.owner: Standing(pieces[m.owner].layer, (m.resource, m.behind)) for m in moves}
        is_proved = ends is not None and all(
            returns.comes_again(returns.piece(pieces[owner]), returns.piece(end))
            for owner, end in after.items()
        )
        if is_proved or returns.is_no_worse(before, before | after):
            return moves
    return None


def _first_half(
    returns: Returns,
    path: list[tuple[int, int, int]],
    stops: Sequence[int],
    pieces: Mapping[int, Standing],
    mover: int,
) -> list[Move]:
    owners = list(pieces)
    start = pieces[mover].stance
    made = next((i for i, stop in enumerate(stops) if stop != start[0]), len(stops))
    moves = [Move(mover, start[0], True, start[1])] * made
    for i, index, stage in path:
        if made == len(stops):
            break
        stage = min(stage, len(stops))
        stances = returns.steps.stances[pieces[owners[i]].layer]
        resource = int(stances.resources[stances.targets[index]])
        move = Move(owners[i], resource, stage > made, int(stances.behinds[index]))
        moves += [move] * max(1, stage - made)
        made = stage
    return moves

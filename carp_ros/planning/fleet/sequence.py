"""The paper's sequential planning: one vehicle after another, and no plan is ever revised."""

from collections.abc import Sequence

from carp_ros.planning.fleet.bookings import Bookings

_MOST_PASSES = 12


def plan_in_sequence(bookings: Bookings, order: Sequence[int], starts: Sequence[int]) -> list[int]:
    """Give each vehicle the earliest route among those before it. Return those without one.

    A vehicle that earlier routes box in must be left standing, so those routes are void. It is
    then shielded: its start is kept free until its turn, and planning goes again from the first
    route that passed there. A pass shields all who failed in it, and the last pass everyone,
    which bounds the work.
    """
    turn = {owner: i for i, owner in enumerate(order)}
    first = 0
    for passes in range(1, _MOST_PASSES + 1):
        failed = []
        for owner in order[first:]:
            if not bookings.plan(owner):
                bookings.stand(owner, True)
                failed.append(owner)
        overrun = [owner for owner in failed if not bookings.foothold_fits(owner)]
        if not overrun:
            break
        passing = (other for i in overrun for other in bookings.visitors(i, starts[i]))
        first = min(turn[other] for other in passing if bookings.is_planned(other))
        last = passes + 1 == _MOST_PASSES
        if last:
            first = 0
        for owner in order[first:]:
            if last:
                bookings.stand(owner, True)
            else:
                bookings.withdraw(owner)
    return [owner for owner in order if not bookings.is_planned(owner)]

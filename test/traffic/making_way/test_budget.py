from unittest import mock

from carp_ros.model.ticks import to_ticks
from carp_ros.protocol.messages import Request
from carp_ros.traffic.errands import dispatch
from carp_ros.traffic.making_way import budget
from carp_ros.traffic.making_way.budget import LONG_SEARCH, Budget, Claim
from support.drawing import draw
from support.floor import Shopfloor


def test_flood_of_failures_gets_a_twentieth_of_the_time_and_costs_others_nothing():
    account, spent = Budget(), 0
    for now in range(0, to_ticks(100), to_ticks(0.1)):
        if account.work_for(account.claim_of("nag", False, now), now) == LONG_SEARCH:
            account.charge("nag", LONG_SEARCH, now)
            spent += LONG_SEARCH
        assert account.work_for(account.claim_of("other", False, now), now) == LONG_SEARCH
    assert to_ticks(4) < spent < to_ticks(6)


def test_flood_does_not_starve_an_errand_that_waits():
    account = Budget()
    for now in range(0, to_ticks(20), to_ticks(0.1)):
        assert account.work_for(Claim.WAITING, now) == LONG_SEARCH
        if account.work_for(Claim.DOUBTFUL, now) == LONG_SEARCH:
            account.charge("nag", LONG_SEARCH - 1, now)


def test_search_that_is_cut_short_says_so_and_is_made_again_for_an_errand_that_waits():
    graph = draw("\n".join(["." * 41 + "H" + "." * 30 + "ABG", *[" " * 20 + "."] * 3]))
    floor = Shopfloor(graph, first="H", a="A", b="B", c="G")
    for _ in range(4):
        floor.traffic.traffic.dispatcher._budget.charge("first", LONG_SEARCH, floor.now)
    with (
        mock.patch.object(budget, "SHORT_SEARCH", 1),
        mock.patch.object(dispatch, "SHORT_SEARCH", 1),
    ):
        assert "no time for a longer search" in floor.ask(Request("first", "G")).message
        assert floor.go("first", "G", wait=True).waiting
        floor.finish("first", seconds=300)
